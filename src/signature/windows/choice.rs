//! Which windows the user wants.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Result, require};
use crate::paths::Paths;
use crate::remedy::knobs;

/// What the user has set.
#[derive(Clone, Debug, Default)]
pub(crate) struct WindowChoice {
    pub points: Option<usize>,
    pub stride: Option<usize>,
    pub listed: Option<Arc<[Range<usize>]>>,
}

impl WindowChoice {
    pub fn is_on(&self) -> bool {
        self.points.is_some() || self.listed.is_some()
    }

    pub fn check(&self, prefixes: bool) -> Result<()> {
        require!(
            self.points != Some(0),
            Usage,
            "a window of 0 points has no signature",
            knobs::WINDOW.advise("give 1 or more")
        );
        require!(
            self.stride != Some(0),
            Usage,
            "a stride of 0 never moves the window",
            knobs::STRIDE.advise("give 1 or more")
        );
        require!(
            self.points.is_none() || self.listed.is_none(),
            Usage,
            "there is a sliding window and also a list of windows",
            knobs::WINDOW.advise("leave out the first"),
            knobs::WINDOWS.advise("leave out the list")
        );
        require!(
            self.stride.is_none() || self.points.is_some(),
            Usage,
            "a stride moves a sliding window, and there is none",
            knobs::WINDOW.advise("give its number of points"),
            knobs::STRIDE.advise("leave out the stride")
        );
        require!(
            !(prefixes && self.is_on()),
            Usage,
            "a row cannot stand both for a window and for a prefix",
            knobs::PREFIXES.advise("leave out the prefixes")
        );
        for (index, Range { start, end }) in self.listed().iter().enumerate() {
            require!(
                start < end,
                Usage,
                "window {index} starts at point {start} and stops before {end}, so it is empty",
                knobs::WINDOWS.advise("let each window stop after its start")
            );
        }
        Ok(())
    }

    /// Refuses a listed window that a path lacks, and a sliding one that no path can fill.
    pub fn check_fit(&self, paths: &Paths) -> Result<()> {
        let longest = paths.longest() + 1;
        if let Some(wanted) = self.points {
            require!(
                wanted <= longest || paths.is_empty(),
                Input,
                "a window has {wanted} points, but the longest path has only {longest}",
                knobs::WINDOW.advise("make the window shorter")
            );
        }
        let stop = self.listed().iter().map(|window| window.end).max();
        let stop = stop.unwrap_or(0);
        for path in 0..paths.len() {
            let points = paths.points_of(path);
            require!(
                stop <= points,
                Input,
                "a window stops before point {stop}, but path {path} has only {points} point(s)",
                knobs::WINDOWS.advise("list windows that every path has")
            );
        }
        Ok(())
    }

    fn listed(&self) -> &[Range<usize>] {
        self.listed.as_deref().unwrap_or_default()
    }

    /// The windows of a path of so many points.
    pub fn of_path(&self, points: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
        let stride = self.stride.unwrap_or(1);
        let count = match self.points {
            Some(length) => points
                .checked_sub(length)
                .map_or(0, |last| last / stride + 1),
            None => self.listed().len(),
        };
        (0..count).map(move |index| match self.points {
            Some(length) => index * stride..index * stride + length,
            None => self.listed()[index].clone(),
        })
    }
}
