//! Where the numbers of a fan with memory lie, and the terms of its steps.
//!
//! A state is `[level][state][word][column]`, to one level below the depth.
//!
//! - Walking ahead, it holds the `R` states at the point. Column `s < R` is what state `s` at the
//!   cut has become. Column `R + i` is what has arisen since, for the words that begin with letter
//!   `i`. Words are spelt backward.
//! - Walking back, it holds for each state at the point what that becomes in each state at the cut,
//!   which are the columns. What arises in between follows, `[word][column]` to the full depth.
//!
//! So both walks put a step's letters in front, and the inner loops are long.

use std::ops::Range;

use super::mixing::Mixing;
use super::rule::{Direction, FanCosts, SCALAR_SLOWNESS};
use crate::state_space::model::StateModel;
use crate::tensor::product::Grading;

/// A packed matrix product does about this many multiply-adds in the time of one in a plain loop,
/// once it has as many states.
const PACKED_GAIN: f64 = 5.0;

/// A word of components. Its *product* sums the tensor products of a step's increments over all
/// spellings that share its weights: all orders of the components but the last.
pub(super) struct ComponentWord {
    pub length: usize,
    pub last: usize,
    /// Among the step's products.
    pub product: Range<usize>,
    /// Among the step's sums over all orders: that of its components but the last.
    pub before: Range<usize>,
    /// The sum to which its product belongs, unless it has the full length.
    pub after: Option<Range<usize>>,
    /// Its weights in a table: from the states, and from level 0.
    pub of_states: Mixing,
    pub of_source: Mixing,
}

/// `next[target] += product (x) (mixing * state[source])`, row by row.
pub(super) struct StepTerm {
    pub mixing: Mixing,
    pub product: Range<usize>,
    pub source: Range<usize>,
    pub target: Range<usize>,
}

impl StepTerm {
    /// The numbers in a row of the mixed source.
    pub fn length(&self) -> usize {
        self.source.len() / self.mixing.shape.1
    }
}

pub(super) struct FilterTerms {
    pub grading: Grading,
    pub states: usize,
    pub block: usize,
    pub words: Vec<ComponentWord>,
    /// The numbers in a step's sums over all orders.
    pub sums: usize,
    back: Vec<StepTerm>,
    ahead: Vec<StepTerm>,
}

impl FilterTerms {
    pub fn new(model: &StateModel) -> Self {
        let grading = Grading::new(model.layout);
        let words = component_words(model, &grading);
        let mut terms = Self {
            grading,
            states: model.system().states(),
            block: model.system().block,
            sums: words.last().map_or(0, |word| word.before.end),
            words,
            back: Vec::new(),
            ahead: Vec::new(),
        };
        terms.back = terms.list(Direction::Back);
        terms.ahead = terms.list(Direction::Ahead);
        terms
    }

    pub fn of(&self, direction: Direction) -> &[StepTerm] {
        match direction {
            Direction::Back => &self.back,
            Direction::Ahead => &self.ahead,
        }
    }

    pub fn columns(&self, direction: Direction) -> usize {
        match direction {
            Direction::Back => self.states,
            Direction::Ahead => self.states + self.grading.letters,
        }
    }

    /// The words below the top level.
    pub fn lower_words(&self) -> usize {
        self.grading.start(self.grading.depth)
    }

    /// The numbers in a step's products.
    pub fn products(&self) -> usize {
        self.words.last().map_or(0, |word| word.product.end)
    }

    /// Where a level lies in a state.
    pub fn level(&self, direction: Direction, level: usize) -> Range<usize> {
        let of_word = self.states * self.columns(direction);
        let words = self.grading.level(level);
        words.start * of_word..words.end * of_word
    }

    /// Where the levels end, and what has arisen begins.
    pub fn levels_end(&self, direction: Direction) -> usize {
        self.lower_words() * self.states * self.columns(direction)
    }

    pub fn suffix_size(&self) -> usize {
        self.states * self.grading.width()
    }

    pub fn state_size(&self, direction: Direction) -> usize {
        match direction {
            Direction::Back => self.levels_end(direction) + self.suffix_size(),
            Direction::Ahead => self.levels_end(direction),
        }
    }

    /// A diagonal block of a table's `change`, which follows its `keep`.
    pub fn decay(&self, direction: Direction, index: usize) -> Mixing {
        let block = self.block;
        let mixing = Mixing {
            start: self.states + index * block * block,
            shape: (block, block),
            strides: (block, 1),
        };
        match direction {
            Direction::Back => mixing.transposed(),
            Direction::Ahead => mixing,
        }
    }

    pub fn decays(&self, direction: Direction) -> impl Iterator<Item = Mixing> {
        (0..self.states / self.block).map(move |index| self.decay(direction, index))
    }

    fn list(&self, direction: Direction) -> Vec<StepTerm> {
        let depth = self.grading.depth;
        let mut terms = Vec::new();
        for word in &self.words {
            let term = |mixing, level, target| StepTerm {
                mixing,
                product: word.product.clone(),
                source: self.level(direction, level),
                target,
            };
            let of_states = match direction {
                Direction::Back => word.of_states.transposed(),
                Direction::Ahead => word.of_states,
            };
            for level in 0..depth - word.length {
                let target = self.level(direction, level + word.length);
                terms.push(term(of_states, level, target));
            }
            if let Direction::Back = direction {
                for level in 0..=depth - word.length {
                    let words = self.grading.level(level + word.length);
                    let place = |word: usize| self.levels_end(direction) + word * self.states;
                    let target = place(words.start)..place(words.end);
                    terms.push(term(word.of_source.transposed(), level, target));
                }
            }
        }
        terms
    }

    pub fn costs(&self) -> FanCosts {
        let of_term = |term: &StepTerm| {
            let rows = term.mixing.shape.0 as f64;
            term.source.len() as f64 * (rows / PACKED_GAIN).max(rows.min(PACKED_GAIN))
                + term.target.len() as f64
        };
        let states = [Direction::Back, Direction::Ahead].map(|own| self.state_size(own));
        let state = states[0].max(states[1]) as f64;
        let of_terms: f64 = self.back.iter().chain(&self.ahead).map(of_term).sum();
        let suffix = self.suffix_size() as f64;
        FanCosts {
            step: of_terms / 2.0 + state * (1 + self.block) as f64 + self.products() as f64,
            join: state + suffix * self.grading.depth as f64,
            state: state + self.products() as f64,
            suffix,
            lanes: 1,
            slowness: SCALAR_SLOWNESS,
        }
    }
}

/// In the order of a table, which has the shortest first.
fn component_words(model: &StateModel, grading: &Grading) -> Vec<ComponentWord> {
    let weights = &model.tables.weights;
    let indices = &weights.indices;
    let states = weights.system.states();
    let degree = |counts: &[u32]| counts.iter().sum::<u32>() as usize;
    let take = |end: &mut usize, level: usize| {
        let start = *end;
        *end += grading.level(level).len();
        start..*end
    };
    let mut sums_end = 0;
    let sums: Vec<Range<usize>> = (indices.words().step_by(indices.components))
        .map(|(counts, _)| take(&mut sums_end, degree(counts)))
        .collect();
    let raised = indices.all_raised();
    let mut products_end = 0;
    let word = |(index, (counts, last)): (usize, (&[u32], usize))| {
        let of_states = Mixing {
            start: model.tables.head() + index * weights.matrix(),
            shape: (states, states),
            strides: (weights.columns(), 1),
        };
        let length = degree(counts) + 1;
        ComponentWord {
            length,
            last,
            product: take(&mut products_end, length),
            before: sums[index / indices.components].clone(),
            after: raised.get(index).map(|&raised| sums[raised].clone()),
            of_states,
            of_source: Mixing {
                start: of_states.start + states,
                shape: (states, 1),
                ..of_states
            },
        }
    };
    indices.words().enumerate().map(word).collect()
}
