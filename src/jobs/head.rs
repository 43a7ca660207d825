//! The header of a checkpoint or shard: the matrix of its tiles, and how they are computed.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};
use crate::goursat::shape::MOST_NODES;
use crate::io::record::StoredFormat;
use crate::options::Method;
use crate::plan::recall::Recalled;
use crate::plan::stored::StoredPlan;
use crate::precision::Precision;
use crate::signature_kernel::tiling::Tiling;

const FORMAT: StoredFormat = StoredFormat {
    magic: *b"VSIGTILE",
    version: 2,
    name: "checkpoint or shard",
};

/// No release writes larger tiles.
const LARGEST_SIDE: usize = 4096;

/// The names of its fields are stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Head {
    /// Of the paths, the kernel and the options.
    pub fingerprint: String,
    #[serde(with = "crate::named::as_text")]
    pub precision: Precision,
    /// All that version 1 says of the plan.
    #[serde(flatten)]
    pub settings: Recalled,
    /// From version 2 on.
    pub plan: Option<StoredPlan>,
    #[serde(flatten)]
    pub tiling: Tiling,
    pub shards: usize,
    /// Counted from 0.
    pub shard: usize,
    /// How many tiles the shard has when it is complete.
    pub tiles: usize,
}

impl Head {
    pub fn write(&self, mut writer: &mut dyn Write) -> io::Result<()> {
        FORMAT.write_header(&mut writer, self)
    }

    pub fn read(reader: &mut impl Read) -> Result<Self> {
        let head: Self = FORMAT.read_header(reader)?;
        let Tiling {
            rows,
            columns,
            symmetric,
            side,
        } = head.tiling;
        let is_sound = (1..=LARGEST_SIDE).contains(&side)
            && rows.max(columns) <= u32::MAX as usize
            && (!symmetric || rows == columns)
            && head.shard < head.shards
            && head
                .settings
                .nodes
                .is_none_or(|nodes| (1..=MOST_NODES).contains(&nodes));
        let name = FORMAT.name;
        require!(
            is_sound,
            Input,
            "the header of the {name} contradicts itself",
            "restore a copy"
        );
        head.plan.map(StoredPlan::checked).transpose()?;
        Ok(head)
    }

    /// Whether the two files hold tiles of one matrix. Error estimates may differ by the machine.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let plans_agree = match (&self.plan, &other.plan) {
            (Some(own), Some(other)) => own.scheme == other.scheme && own.scale == other.scale,
            // Version 1 has no features, whose settings would look like those of a sweep.
            (Some(plan), None) | (None, Some(plan)) => plan.scheme.method() != Method::Features,
            (None, None) => true,
        };
        plans_agree
            && self.fingerprint == other.fingerprint
            && self.precision == other.precision
            && self.settings.agrees_with(&other.settings)
            && self.tiling == other.tiling
            && self.shards == other.shards
    }
}
