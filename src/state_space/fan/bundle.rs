//! Fans of one shape, which take their steps together in the lanes of a vector.

use std::cmp::Reverse;

use super::blades::{Blade, Fan, FanInput, PathBars};
use super::rule::Direction;
use super::walk::Stretch;
use crate::tensor::lanes::LANES;

/// One fan, or up to [`LANES`] whose numbers alternate. The others' blades reach as far as the
/// first so many of the first fan, its *leader*. Their paths rest where the leader's goes on.
pub(super) struct FanBundle<'a> {
    fans: Vec<Fan<'a>>,
}

/// The blades in the order in which a walk reaches their ends.
pub(super) struct Stops {
    blades: Vec<usize>,
    /// For each number of steps, the first blade that ends after at least as many.
    starts: Vec<usize>,
}

impl Stops {
    /// The blades that end after so many steps.
    pub fn at(&self, taken: usize) -> &[usize] {
        &self.blades[self.starts[taken]..self.starts[taken + 1]]
    }
}

/// Where a path lies among a bundle's segments.
struct LanePart {
    path: usize,
    first_segment: usize,
}

impl<'a> FanBundle<'a> {
    /// Bundles of at most `most` fans.
    pub fn all(mut fans: Vec<Fan<'a>>, most: usize) -> Vec<Self> {
        fans.sort_by_key(|fan| Reverse(fan.blades.len()));
        let mut bundles: Vec<Self> = Vec::new();
        for fan in fans {
            match bundles.last_mut() {
                Some(last) if last.fans.len() < most && last.can_lead(&fan) => last.fans.push(fan),
                Some(_) | None => bundles.push(Self { fans: vec![fan] }),
            }
        }
        bundles
    }

    fn leader(&self) -> &Fan<'a> {
        &self.fans[0]
    }

    fn can_lead(&self, fan: &Fan<'_>) -> bool {
        let shape = |blade: &Blade<'_>| (blade.back, blade.ahead, blade.head.is_some());
        let mut pairs = self.leader().blades.iter().zip(&fan.blades);
        pairs.all(|(own, other)| shape(own) == shape(other))
    }

    pub fn lanes(&self) -> usize {
        if self.fans.len() > 1 { LANES } else { 1 }
    }

    /// Those of the leader.
    pub fn blades(&self) -> usize {
        self.leader().blades.len()
    }

    /// Those of all fans.
    pub fn rows(&self) -> usize {
        self.fans.iter().map(|fan| fan.blades.len()).sum()
    }

    pub fn stops(&self, direction: Direction) -> Stops {
        let distance = |blade: usize| match direction {
            Direction::Back => self.leader().blades[blade].back,
            Direction::Ahead => self.leader().blades[blade].ahead,
        };
        let mut blades: Vec<usize> = (0..self.blades()).collect();
        blades.sort_by_key(|&blade| distance(blade));
        let mut starts = Vec::new();
        for (rank, &blade) in blades.iter().enumerate() {
            starts.resize(distance(blade) + 1, rank);
        }
        starts.push(blades.len());
        Stops { blades, starts }
    }

    /// The ways back and ahead from the cuts.
    pub fn stretches(&self, input: FanInput<'_>) -> [Stretch; 2] {
        self.around(input, &self.spans(), self.leader().cut)
    }

    /// The way back through a blade's heads.
    pub fn head(&self, input: FanInput<'_>, blade: usize) -> Option<Stretch> {
        let segments = input.paths.segments_of(self.leader().blades[blade].head?);
        let [back, _] = self.around(input, &self.heads(blade), segments);
        Some(back)
    }

    /// The reverse of [`stretches`](Self::stretches), from both cotangents in the order of time.
    pub fn pull_stretches(&self, input: FanInput<'_>, bar: &[f64]) -> PathBars {
        self.pull_parts(input, &self.spans(), bar)
    }

    /// The reverse of [`head`](Self::head).
    pub fn pull_head(&self, input: FanInput<'_>, blade: usize, bar: &[f64]) -> PathBars {
        self.pull_parts(input, &self.heads(blade), bar)
    }

    /// Writes a blade's row in each fan that has it.
    pub fn fill_rows(&mut self, blade: usize, joined: &[f64]) {
        if let [fan] = &mut self.fans[..] {
            return fan.blades[blade].row.copy_from_slice(joined);
        }
        let (words, _) = joined.as_chunks::<LANES>();
        let blades = self
            .fans
            .iter_mut()
            .map_while(|fan| fan.blades.get_mut(blade));
        for (lane, own) in (0..LANES).zip(blades) {
            for (entry, word) in own.row.iter_mut().zip(words) {
                *entry = word[lane];
            }
        }
    }

    /// The reverse of [`fill_rows`](Self::fill_rows).
    pub fn pull_rows(&self, blade: usize, joined_bar: &mut [f64]) {
        joined_bar.fill(0.0);
        let blades = self.fans.iter().map_while(|fan| fan.blades.get(blade));
        for (lane, own) in blades.enumerate() {
            let words = joined_bar.chunks_exact_mut(self.lanes());
            for (word, bar) in words.zip(own.row_bar.unwrap_or_default()) {
                word[lane] = *bar;
            }
        }
    }

    fn spans(&self) -> Vec<LanePart> {
        let part = |fan: &Fan<'_>| LanePart {
            path: fan.path,
            first_segment: self.leader().cut - fan.cut,
        };
        self.fans.iter().map(part).collect()
    }

    fn heads(&self, blade: usize) -> Vec<LanePart> {
        let heads = self
            .fans
            .iter()
            .map_while(|fan| fan.blades.get(blade)?.head);
        let part = |path| LanePart {
            path,
            first_segment: 0,
        };
        heads.map(part).collect()
    }

    /// The parts' segments around a point of the first, whose steps all lanes take.
    fn around(&self, input: FanInput<'_>, parts: &[LanePart], cut: usize) -> [Stretch; 2] {
        let lanes = self.lanes();
        let of_segment = input.model.increment_size() * lanes;
        let durations = input.paths.path(parts[0].path).steps();
        let mut all = vec![0.0; durations.len() * of_segment];
        for (lane, part) in parts.iter().enumerate() {
            let own = input.kernel.increments(input.paths.path(part.path));
            let places = all[part.first_segment * of_segment..].chunks_exact_mut(lanes);
            for (place, increment) in places.zip(own) {
                place[lane] = increment;
            }
        }
        Stretch::around(durations, all, cut)
    }

    fn pull_parts(&self, input: FanInput<'_>, parts: &[LanePart], bar: &[f64]) -> PathBars {
        let lanes = self.lanes();
        let size = input.model.increment_size();
        let of_part = |(lane, part): (usize, &LanePart)| {
            let numbers = input.paths.segments_of(part.path) * size;
            let places = bar[part.first_segment * size * lanes..].chunks_exact(lanes);
            (
                part.path,
                places.take(numbers).map(|place| place[lane]).collect(),
            )
        };
        parts.iter().enumerate().map(of_part).collect()
    }
}
