//! The sizes of `shaders/state_space/crown.wgsl`, which keeps a word and its descendants in
//! registers through a run of steps.

use crate::device::shader::Variant;

/// The numbers that an invocation may hold. In software they spill to the first cache.
const REGISTERS_IN_SOFTWARE: usize = 256;
const REGISTERS_IN_HARDWARE: usize = 64;
/// A crown has fewer invocations and takes longer to compile, so small work goes without. In
/// software the roots times the steps must reach the first, in hardware the roots the second.
const WORK_IN_SOFTWARE: usize = 1 << 13;
const ROOTS_IN_HARDWARE: usize = 1 << 12;

/// The levels that a crown can have, the better first.
pub(super) const CROWN_LEVELS: [usize; 2] = [3, 2];

/// A crown for one kernel and alphabet.
#[derive(Clone, Copy)]
pub(super) struct CrownSizes {
    pub levels: usize,
    pub components: usize,
    pub states: usize,
    pub block: usize,
    pub letters: usize,
}

impl CrownSizes {
    fn has_grandchildren(&self) -> bool {
        self.levels == 3
    }

    fn words(&self) -> usize {
        let of_level = |level| self.letters.pow(level as u32);
        (0..self.levels).map(of_level).sum()
    }

    /// The rows of the root's partial sums.
    fn root_rows(&self) -> usize {
        let matrix = self.components * self.states;
        if self.has_grandchildren() {
            matrix * (1 + self.components)
        } else {
            matrix
        }
    }

    /// Whether it fits an invocation's registers.
    pub fn fits(&self, software: bool) -> bool {
        let registers = if software {
            REGISTERS_IN_SOFTWARE
        } else {
            REGISTERS_IN_HARDWARE
        };
        if !(2..=registers).contains(&self.letters) {
            return false;
        }
        let states_and_dropped = 2 * self.words() * self.states;
        let table = self.states * (1 + self.block) + self.root_rows() * (self.states + 1);
        states_and_dropped + table + self.letters * self.components <= registers
    }

    /// Adds the constants that only this shader has.
    pub fn specialise(&self, variant: Variant) -> Variant {
        let matrix = self.components * self.states;
        let (child_rows, grandchildren) = if self.has_grandchildren() {
            (matrix, self.letters)
        } else {
            (0, 0)
        };
        variant
            .size("WORDS", self.words())
            .bound("NUMBERS", self.words() * self.states, true)
            .bound("HEAD", self.states * (1 + self.block), true)
            .bound("ROOT_ROWS", self.root_rows(), true)
            .bound("ROOT_MATRICES", self.root_rows() / self.states, true)
            .bound("FIRST_ROWS", matrix, true)
            .bound("CHILD_ROWS", child_rows, true)
            .bound("GRANDCHILDREN", grandchildren, true)
    }
}

/// Whether crowns gain anything with so many roots and steps.
pub(super) fn crowns_pay(software: bool, roots: usize, steps: usize) -> bool {
    if software {
        roots * steps >= WORK_IN_SOFTWARE
    } else {
        roots >= ROOTS_IN_HARDWARE
    }
}
