//! The general scheme on a GPU: the walk over the words of a cohort.
//!
//! Sources and node values stay on the device from level to level. The host forms the weights and
//! collects the readouts, and waits for nothing, unless it has to run the FFT stage in between.

mod last_row;
mod letters_reverse;
mod products;
mod products_reverse;
mod session;
mod slabs;
mod sources;
mod sources_reverse;
mod words;

use super::cohort::{Cohort, CohortBars};
use super::discretization::WordGroup;
use super::fft::{FftStage, GridResults};
use super::grid::TargetKind;
use super::matrix::as_rows;
use crate::device::gpu::Gpu;
use crate::device::simd::Real;
use crate::error::Result;
use crate::progress::Monitor;
use last_row::LastRows;
use session::GpuSession;
use slabs::SlabArray;
use words::DeviceWords;

/// Fills the cohort's rows, and adds what their cotangents give to `bars`. The monitor counts one
/// for each level of each path.
pub(super) fn solve<'a, T: Real>(
    gpu: &'a Gpu,
    cohort: &'a Cohort<'a, T>,
    fft: Option<&'a FftStage<'a>>,
    bars: Option<CohortBars>,
    monitor: &'a Monitor,
) -> Result<Option<CohortBars>> {
    gpu.guarded(|| {
        let session = GpuSession::new(gpu, cohort, bars, monitor);
        let mut descent = GpuDescent {
            last_rows: LastRows::upload(&session)?,
            session,
            fft,
        };
        descent.visit_children(&cohort.roots(), None, None)?;
        descent.session.finish()
    })
}

struct GpuDescent<'a, T> {
    session: GpuSession<'a, T>,
    fft: Option<&'a FftStage<'a>>,
    last_rows: Option<LastRows>,
}

impl<T: Real> GpuDescent<'_, T> {
    /// Visits the descendants. For gradients, what they give is added to `parents_bar`. Level 0
    /// has neither values nor cotangents.
    fn visit_children(
        &mut self,
        group: &WordGroup,
        parents: Option<&DeviceWords>,
        parents_bar: Option<&DeviceWords>,
    ) -> Result<()> {
        let layout = self.session.cohort.setup.layout;
        if group.level == layout.depth {
            return Ok(());
        }
        let size = self.session.slabs.group_size(group.level + 1);
        for children in group.children(layout.letters, size) {
            let values = self.visit(&children, parents)?;
            if !self.session.is_reverse() {
                self.visit_children(&children, Some(&values), None)?;
                continue;
            }
            let mut bars = DeviceWords::zeros(&self.session, &children)?;
            self.visit_children(&children, Some(&values), Some(&bars))?;
            self.pull_products(&values, &mut bars)?;
            letters_reverse::pull(&mut self.session, parents, &bars)?;
            if let Some(parents_bar) = parents_bar {
                sources_reverse::pull(&mut self.session, parents_bar, &bars)?;
            }
        }
        Ok(())
    }

    /// Computes some words, and has their readouts written.
    fn visit(&mut self, group: &WordGroup, parents: Option<&DeviceWords>) -> Result<DeviceWords> {
        let session = &mut self.session;
        let cohort = session.cohort;
        let level = group.level;
        let sources = sources::of_children(session, parents, group)?;
        if let Some(last_rows) = &self.last_rows {
            last_rows.read_out(session, group, &sources)?;
        }
        let has_nodes = cohort.setup.nodes_of(level) > 0;
        let series = cohort.setup.series(level);
        let mut nodes = None;
        if series == 0 {
            session.recorder.count(cohort.share(group));
        } else if let Some(fft) = self.fft {
            let on_host = session.download(&sources)?;
            let results = fft.apply(level, &on_host, session.monitor)?;
            if cohort.setup.reading.prefixes {
                cohort.write(group, 0, as_rows(&results.readouts, group.len()));
            }
            if has_nodes {
                let rows = session.slabs.target_rows(TargetKind::Nodes);
                nodes = Some(SlabArray::upload(session.gpu, rows, &results.nodes)?);
            }
            session.recorder.count(cohort.share(group));
        } else {
            let of_series = cohort.share(group) / series as f64;
            if cohort.setup.reading.prefixes {
                let kind = TargetKind::Readouts;
                let readouts = products::apply(session, level, kind, &sources, of_series)?;
                session.read_out(group, &readouts)?;
            }
            if has_nodes {
                let progress = of_series * cohort.setup.nodes() as f64;
                let kind = TargetKind::Nodes;
                nodes = Some(products::apply(session, level, kind, &sources, progress)?);
            }
        }
        Ok(DeviceWords {
            group: group.clone(),
            nodes,
            sources,
        })
    }

    /// Adds to the cotangents of the sources, from those of the node values and of the readouts.
    fn pull_products(&mut self, values: &DeviceWords, bars: &mut DeviceWords) -> Result<()> {
        let session = &mut self.session;
        let setup = session.cohort.setup;
        let level = values.group.level;
        let mut readouts_bar = session.cohort.readouts_bar(&values.group);
        // The FFT stage has no part in a final readout.
        if self.fft.is_none() || !setup.reading.prefixes {
            let kind = TargetKind::Readouts;
            let rows = session.slabs.target_rows(kind);
            let given = SlabArray::upload(session.gpu, rows, &std::mem::take(&mut readouts_bar))?;
            products_reverse::pull(session, kind, &given, values, &bars.sources)?;
        }
        let Some(fft) = self.fft else {
            return bars.nodes.iter().try_for_each(|given| {
                products_reverse::pull(session, TargetKind::Nodes, given, values, &bars.sources)
            });
        };
        if setup.series(level) > 0 {
            let nodes_bar = bars.nodes.as_ref().map(|nodes| session.download(nodes));
            let results_bar = GridResults {
                nodes: nodes_bar.transpose()?.unwrap_or_default(),
                readouts: readouts_bar,
            };
            let sources = session.download(&values.sources)?;
            let mut sources_bar = session.download(&bars.sources)?;
            let monitor = session.monitor;
            let both = (&sources[..], &mut sources_bar[..]);
            fft.pull(level, both, &results_bar, session.weights_bar(), monitor)?;
            let rows = session.slabs.source_rows(level);
            bars.sources = SlabArray::upload(session.gpu, rows, &sources_bar)?;
        }
        Ok(())
    }
}
