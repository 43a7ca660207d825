//! The sums over words that the reverse pass needs, formed by `shaders/state_space/dots.wgsl`.

use super::levels::LevelJob;
use crate::device::shader::{Variant, job_struct};
use crate::precision::Precision;
use crate::state_space::model::StateModel;

// The shader describes the fields.
job_struct!(DotsJob {
    lefts,
    rights,
    tasks,
    chunks,
    words,
    left,
    left_outer,
    left_row,
    left_word,
    right,
    right_outer,
    right_row,
    right_factor,
    out
});

/// The most words that one invocation sums. The host adds the chunks, in f64.
pub(super) const WORDS_IN_A_CHUNK: usize = 512;

/// Where the right factors are. The left ones are always in the scratch buffer.
#[derive(Clone, Copy)]
enum RightFactor {
    /// They are all 1.
    One,
    Input,
    Scratch,
    /// In the scratch buffer, among the rows of the left row's block.
    ScratchBlock,
}

pub(super) fn variant(precision: Precision) -> Variant {
    let file = include_str!("../../../shaders/state_space/dots.wgsl");
    Variant::new(precision, &[file])
        .size("RIGHT_IS_ONE", RightFactor::One as usize)
        .size("RIGHT_IN_INPUT", RightFactor::Input as usize)
        .size("RIGHT_IN_BLOCK", RightFactor::ScratchBlock as usize)
}

/// What a sum over words is the cotangent of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DotsTarget {
    /// The increments of the letters that end the words of a level.
    Increments {
        level: usize,
    },
    /// Table entry `first + left row * stride + right row`.
    Table {
        first: usize,
        stride: usize,
    },
    Readout,
}

/// One dispatch of sums over the words of a level.
pub(super) struct WordDots {
    pub target: DotsTarget,
    /// The range of the slowest index, which counts steps or their components.
    pub outer: usize,
    pub job: DotsJob,
}

impl WordDots {
    pub fn outputs(&self) -> usize {
        let job = self.job;
        self.outer * (job.lefts * job.rights * job.tasks * job.chunks) as usize
    }

    /// Where among its outputs the chunks of one sum lie.
    pub fn chunks(
        &self,
        outer: usize,
        left: usize,
        right: usize,
        task: usize,
    ) -> std::ops::Range<usize> {
        let job = self.job;
        let pair = (outer * job.lefts as usize + left) * job.rights as usize + right;
        let sum = pair * job.tasks as usize + task;
        sum * job.chunks as usize..(sum + 1) * job.chunks as usize
    }
}

/// Describes the sums over one level's words.
pub(super) struct LevelDots<'a> {
    pub model: &'a StateModel,
    pub level: usize,
    pub tasks: usize,
    pub job: LevelJob,
}

impl LevelDots<'_> {
    pub fn all(&self) -> Vec<WordDots> {
        match (self.level, self.model.system().differentiated) {
            (0, false) => Vec::new(),
            (0, true) => vec![self.source_weights()],
            (_, false) => vec![self.increments()],
            (_, true) => vec![
                self.increments(),
                self.state_weights(),
                self.change(),
                self.readout(),
            ],
        }
    }

    fn states(&self) -> usize {
        self.model.system().states()
    }

    /// The distance between two steps in the history.
    fn history_step(&self) -> u32 {
        self.states() as u32 * self.job.state_stride
    }

    /// A plain sum over so many neighbouring words of each task.
    fn over(&self, words: u32) -> DotsJob {
        DotsJob {
            tasks: self.tasks as u32,
            words,
            chunks: words.div_ceil(WORDS_IN_A_CHUNK as u32),
            rights: 1,
            left_word: 1,
            right_factor: RightFactor::One as u32,
            ..DotsJob::default()
        }
    }

    /// With so many states of the history on the right.
    fn times_history(&self, rights: usize, factor: RightFactor) -> DotsJob {
        DotsJob {
            rights: rights as u32,
            right: self.job.history,
            right_outer: self.history_step(),
            right_row: self.job.state_stride,
            right_factor: factor as u32,
            ..self.over(self.job.words)
        }
    }

    /// With the cotangents of the partial sums on the left.
    fn of_sums_bar(&self, right: DotsJob) -> DotsJob {
        DotsJob {
            lefts: self.job.rows,
            left: self.job.bar + self.job.sums_out,
            left_outer: self.job.rows * self.job.entries,
            left_row: self.job.entries,
            ..right
        }
    }

    /// With numbers on the left that start at `left` and lie like the history.
    fn of_states(&self, left: u32, right: DotsJob) -> DotsJob {
        DotsJob {
            lefts: self.states() as u32,
            left,
            left_outer: self.history_step(),
            left_row: self.job.state_stride,
            ..right
        }
    }

    fn of_table(&self, first: usize, stride: usize, job: DotsJob) -> WordDots {
        WordDots {
            target: DotsTarget::Table { first, stride },
            outer: self.job.steps as usize,
            job,
        }
    }

    /// For each last letter, over the words that end in it.
    fn increments(&self) -> WordDots {
        let job = self.job;
        WordDots {
            target: DotsTarget::Increments { level: self.level },
            outer: job.steps as usize * self.model.system().components(),
            job: DotsJob {
                lefts: job.fan,
                left: job.products + job.history,
                left_outer: job.state_stride,
                left_row: 1,
                left_word: job.fan,
                ..self.over(job.words / job.fan)
            },
        }
    }

    /// The last column of the weights, through which level 0 enters.
    fn source_weights(&self) -> WordDots {
        let first = self.model.tables.head() + self.states();
        self.of_table(first, self.states() + 1, self.of_sums_bar(self.over(1)))
    }

    fn state_weights(&self) -> WordDots {
        let job = self.of_sums_bar(self.times_history(self.states(), RightFactor::Scratch));
        self.of_table(self.model.tables.head(), self.states() + 1, job)
    }

    fn change(&self) -> WordDots {
        let block = self.model.system().block;
        let right = self.times_history(block, RightFactor::ScratchBlock);
        let job = self.of_states(self.job.bar + self.job.history, right);
        self.of_table(self.states(), block, job)
    }

    /// The states after each step that is read, times the cotangents of those readouts.
    fn readout(&self) -> WordDots {
        let job = self.job;
        let reads_bar = DotsJob {
            right: job.reads + job.history,
            right_outer: job.state_stride,
            right_factor: RightFactor::Input as u32,
            ..self.over(job.words)
        };
        let first_read = job.history + (job.first_read + 1) * self.history_step();
        WordDots {
            target: DotsTarget::Readout,
            outer: (job.steps - job.first_read) as usize,
            job: self.of_states(first_read, reads_bar),
        }
    }
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        crate::device::shader::check(&variant(precision), DotsJob::LAYOUT);
    }
}
