//! The contractions that take a run of stations through its steps, and where their numbers lie.
//!
//! They are the terms of [`filter`](crate::state_space::fan::filter), in another order: a level
//! takes its terms at all stations at once, and then a scan lets it decay.

use std::ops::Range;

use super::contraction::{Contraction, Operand, StationArray};
use super::spans::{SPANS_OF_A_STEP, rounds, span_size};
use crate::state_space::fan::mixing::Mixing;
use crate::state_space::fan::rule::Direction;
use crate::state_space::fan::terms::{FilterTerms, StepTerm};
use crate::state_space::model::StateModel;

/// What all runs of a walk have in common.
#[derive(Clone, Copy)]
pub(super) struct WalkShape<'a> {
    pub model: &'a StateModel,
    pub terms: &'a FilterTerms,
    pub direction: Direction,
    /// The steps of a head, which branch off at each station.
    pub head_steps: usize,
}

impl WalkShape<'_> {
    /// A station's *slots* hold the step to the next station, and then those of its head.
    pub fn slots(&self) -> usize {
        1 + self.head_steps
    }

    pub fn state_size(&self) -> usize {
        self.terms.state_size(self.direction)
    }

    pub fn columns(&self) -> usize {
        self.terms.columns(self.direction)
    }

    /// A station's output is `[word][column]`: what has arisen on the way back, or the readout of
    /// the state on the way ahead.
    pub fn output_words(&self) -> usize {
        match self.direction {
            Direction::Back => self.terms.grading.width(),
            Direction::Ahead => self.terms.lower_words(),
        }
    }

    /// The parts of a state, each of which gets its terms from those before it.
    fn parts(&self) -> Vec<StatePart> {
        let levels = (0..self.terms.grading.depth).map(StatePart::Level);
        let arisen = matches!(self.direction, Direction::Back).then_some(StatePart::Arisen);
        levels.chain(arisen).collect()
    }

    fn place(&self, part: StatePart) -> Range<usize> {
        match part {
            StatePart::Level(level) => self.terms.level(self.direction, level),
            StatePart::Arisen => self.terms.levels_end(self.direction)..self.state_size(),
        }
    }
}

#[derive(Clone, Copy)]
enum StatePart {
    Level(usize),
    Arisen,
}

/// What the host provides, in the order in which it starts the buffer.
#[derive(Clone, Copy)]
pub(super) struct RunInputs {
    /// `[slot][component][letter]`.
    pub increments: StationArray,
    /// A table for each slot.
    pub tables: StationArray,
    pub readouts: StationArray,
    pub ones: StationArray,
    /// 1 at a fan's cut, and else 0.
    pub cuts: StationArray,
    /// Its stride leads from one span to the next.
    pub spans: StationArray,
}

impl RunInputs {
    /// Where the arrays end whose cotangents are wanted, which come first.
    pub fn with_bars(&self) -> usize {
        let first_without = if self.tables.has_bar {
            self.ones
        } else {
            self.tables
        };
        first_without.start
    }
}

/// One slot's step, between two arrays of states.
struct SlotStep {
    table: StationArray,
    products: StationArray,
    from: StationArray,
    to: StationArray,
}

pub(super) struct RunTape<'a> {
    shape: WalkShape<'a>,
    stations: usize,
    pub inputs: RunInputs,
    /// It has one station more, with which the next run starts.
    pub states: StationArray,
    pub outputs: StationArray,
    /// The numbers in all arrays. In reverse their cotangents follow, laid out alike.
    pub size: usize,
    /// Each with whether it runs forward too, and not only in reverse.
    contractions: Vec<(Contraction, bool)>,
}

impl<'a> RunTape<'a> {
    pub fn new(shape: WalkShape<'a>, stations: usize) -> Self {
        let WalkShape { model, terms, .. } = shape;
        let mut size = 0;
        let mut array = |count, stride, has_bar| reserve(&mut size, count, stride, has_bar);
        let differentiated = model.system().differentiated;
        let inputs = RunInputs {
            increments: array(stations, shape.slots() * model.increment_size(), true),
            tables: array(stations, shape.slots() * model.tables.len(), differentiated),
            readouts: array(stations, terms.states, differentiated),
            ones: array(stations, 1, false),
            cuts: array(stations, 1, false),
            spans: array(SPANS_OF_A_STEP * stations, span_size(terms), false),
        };
        let mut tape = Self {
            shape,
            stations,
            inputs,
            states: array(stations + 1, shape.state_size(), true),
            outputs: array(stations, shape.output_words() * shape.columns(), true),
            size,
            contractions: Vec::new(),
        };
        tape.add_walk();
        match shape.direction {
            Direction::Back => tape.add_suffixes(),
            Direction::Ahead => tape.add_readings(),
        }
        tape
    }

    pub fn forward(&self) -> impl Iterator<Item = Contraction> {
        let all = self.contractions.iter();
        all.filter_map(|&(own, runs_forward)| runs_forward.then_some(own))
    }

    pub fn reverse(&self) -> impl Iterator<Item = Contraction> {
        let all = self.contractions.iter().rev();
        all.flat_map(|(own, _)| own.pulled(self.size))
    }

    fn array(&mut self, stride: usize) -> StationArray {
        reserve(&mut self.size, self.stations, stride, true)
    }

    fn add(&mut self, extents: &[usize], operands: [Operand; 3]) {
        let contraction = Contraction::new(self.stations, extents, operands);
        self.contractions.push((contraction, true));
    }

    fn add_copy(&mut self, numbers: usize, to: StationArray, from: StationArray) {
        let one = self.inputs.ones.by(&[]);
        self.add(&[numbers], [to.by(&[1]), one, from.by(&[1])]);
    }

    fn add_walk(&mut self) {
        let RunInputs { ones, cuts, .. } = self.inputs;
        let diagonal = self.states.by(&[self.shape.columns() + 1]);
        let states = self.shape.terms.states;
        self.add(&[states], [diagonal, ones.by(&[]), cuts.by(&[])]);
        let step = self.step(0, self.states, self.states.every(1, 1));
        for part in self.shape.parts() {
            self.add_terms(&step, part);
            self.add_scan(&step, part);
        }
    }

    /// Takes each station's head, and keeps what has arisen by its end.
    fn add_suffixes(&mut self) {
        let mut states = self.states;
        for slot in 1..self.shape.slots() {
            let next = self.array(self.shape.state_size());
            let step = self.step(slot, states, next);
            let is_last = slot == self.shape.head_steps;
            let parts = if is_last {
                vec![StatePart::Arisen]
            } else {
                self.shape.parts()
            };
            for part in parts {
                self.add_terms(&step, part);
                self.add_decay(&step, part);
            }
            states = next;
        }
        let arisen = self.shape.place(StatePart::Arisen);
        self.add_copy(arisen.len(), self.outputs, states.after(arisen.start));
    }

    fn add_readings(&mut self) {
        let terms = self.shape.terms;
        for level in 0..terms.grading.depth {
            let place = self.shape.place(StatePart::Level(level));
            let length = place.len() / terms.states;
            let out = self.outputs.after(place.start / terms.states).by(&[0, 1]);
            let readout = self.inputs.readouts.by(&[1]);
            let states = self.states.after(place.start).by(&[length, 1]);
            self.add(&[terms.states, length], [out, readout, states]);
        }
    }

    /// Forms the products of a slot's increments.
    fn step(&mut self, slot: usize, from: StationArray, to: StationArray) -> SlotStep {
        let WalkShape { model, terms, .. } = self.shape;
        let letters = terms.grading.letters;
        let increments = (self.inputs.increments).after(slot * model.increment_size());
        let products = self.array(terms.products());
        let sums = self.array(terms.sums);
        self.add_copy(1, sums, self.inputs.ones);
        for word in &terms.words {
            let heads = word.before.len();
            let product = products.after(word.product.start);
            let out = match self.shape.direction {
                Direction::Back => product.by(&[letters, 1]),
                Direction::Ahead => product.by(&[1, heads]),
            };
            let before = sums.after(word.before.start).by(&[1, 0]);
            let last = increments.after(word.last * letters).by(&[0, 1]);
            self.add(&[heads, letters], [out, before, last]);
            if let Some(after) = &word.after {
                self.add_copy(after.len(), sums.after(after.start), product);
            }
        }
        SlotStep {
            table: self.inputs.tables.after(slot * model.tables.len()),
            products,
            from,
            to,
        }
    }

    /// Adds all that a step's letters give a part.
    fn add_terms(&mut self, step: &SlotStep, part: StatePart) {
        let place = self.shape.place(part);
        for term in self.shape.terms.of(self.shape.direction) {
            if place.contains(&term.target.start) {
                self.add_term(step, term);
            }
        }
        if let (Direction::Ahead, StatePart::Level(level)) = (self.shape.direction, part) {
            self.add_arising(step, level);
        }
    }

    fn add_term(&mut self, step: &SlotStep, term: &StepTerm) {
        let (rows, columns) = term.mixing.shape;
        let (of_row, of_column) = term.mixing.strides;
        let length = term.length();
        let mixed = self.array(rows * length).by(&[length, 0, 1]);
        let matrix = (step.table.after(term.mixing.start)).by(&[of_row, of_column]);
        let source = step.from.after(term.source.start).by(&[0, length, 1]);
        self.add(&[rows, columns, length], [mixed, matrix, source]);

        let words = term.product.len();
        let target = (step.to.after(term.target.start)).by(&[words * length, length, 1]);
        let product = step.products.after(term.product.start).by(&[0, 1]);
        self.add(&[rows, words, length], [target, product, mixed]);
    }

    /// Adds the words that begin within a step of the walk ahead, in their first letters' columns.
    fn add_arising(&mut self, step: &SlotStep, level: usize) {
        let terms = self.shape.terms;
        let letters = terms.grading.letters;
        let columns = self.shape.columns();
        let tails = terms.grading.level(level).len();
        let first = self.shape.place(StatePart::Level(level)).start + terms.states;
        let target = step.to.after(first).by(&[tails * columns, columns, 1]);
        for word in terms.words.iter().filter(|word| word.length == level + 1) {
            let Mixing { start, strides, .. } = word.of_source;
            let weights = step.table.after(start).by(&[strides.0]);
            let product = (step.products.after(word.product.start)).by(&[0, letters, 1]);
            self.add(&[terms.states, tails, letters], [target, weights, product]);
        }
    }

    /// What one step leaves of a part.
    fn add_decay(&mut self, step: &SlotStep, part: StatePart) {
        let place = self.shape.place(part);
        let [to, from] = [step.to, step.from].map(|states| states.after(place.start));
        let StatePart::Level(_) = part else {
            return self.add_copy(place.len(), to, from);
        };
        let states = self.shape.terms.states;
        let length = place.len() / states;
        let keep = step.table.without_bar().by(&[1]);
        let [to, from] = [to, from].map(|own| own.by(&[length, 1]));
        self.add(&[states, length], [to, keep, from]);
        let change = self.change(step, step.from, part);
        self.contractions.push((change, true));
    }

    /// Lets what each step has given a part decay through all later steps.
    fn add_scan(&mut self, step: &SlotStep, part: StatePart) {
        let terms = self.shape.terms;
        let (spans, block) = match part {
            StatePart::Level(_) => {
                // The rounds lead back to the states alone. This gives the tables their share.
                let change = self.change(step, step.from.without_bar(), part);
                self.contractions.push((change, false));
                (self.inputs.spans, terms.block)
            }
            StatePart::Arisen => (self.inputs.spans.after(span_size(terms) - 1), 1),
        };
        for round in rounds(self.stations) {
            let at = |station: usize| self.states.every(2 * round.length, station);
            let matrices = (spans.every(2, round.span)).by(&[block * block, block, 1]);
            let states = [at(round.station + round.length), at(round.station)];
            let carry = self.block_product(round.count, part, matrices, states);
            self.contractions.push((carry, true));
        }
    }

    /// The table's `change` times a level.
    fn change(&self, step: &SlotStep, from: StationArray, part: StatePart) -> Contraction {
        let terms = self.shape.terms;
        let first = terms.decay(self.shape.direction, 0);
        let strides = [terms.block * terms.block, first.strides.0, first.strides.1];
        let matrices = step.table.after(first.start).by(&strides);
        self.block_product(self.stations, part, matrices, [step.to, from])
    }

    /// `to += matrices * from` in a part. The matrices' axes are the block, the row and the column.
    fn block_product(
        &self,
        stations: usize,
        part: StatePart,
        matrices: Operand,
        [to, from]: [StationArray; 2],
    ) -> Contraction {
        let (rows, block) = match part {
            StatePart::Level(_) => (self.shape.terms.states, self.shape.terms.block),
            StatePart::Arisen => (1, 1),
        };
        let place = self.shape.place(part);
        let length = place.len() / rows;
        let to = to.after(place.start).by(&[block * length, length, 0, 1]);
        let from = from.after(place.start).by(&[block * length, 0, length, 1]);
        let extents = [rows / block, block, block, length];
        Contraction::new(stations, &extents, [to, matrices, from])
    }
}

/// An array of so many stations at the end of the buffer.
fn reserve(size: &mut usize, count: usize, stride: usize, has_bar: bool) -> StationArray {
    let start = *size;
    *size += count * stride;
    StationArray {
        start,
        stride,
        has_bar,
    }
}
