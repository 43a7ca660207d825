//! Joins shards.

use std::collections::HashSet;
use std::path::Path;

use super::job::{read_whole, write_matrix};
use super::tile_log::{Head, Identity, Log};
use crate::error::{Result, ensure, error};
use crate::io::output::Output;
use crate::limits::Limits;

/// Joins the shards of a [`GramJob`](crate::io::GramJob), in any order, and returns the matrix's shape.
///
/// A shard that is missing, damaged, given twice or from another job is named in the error.
pub fn merge(
    shards: &[impl AsRef<Path>],
    output: &Output,
    limits: &Limits,
) -> Result<(usize, usize)> {
    // Files are opened one at a time, since a job array can have more than a process may hold.
    let heads = shards
        .iter()
        .map(|path| Ok((path.as_ref(), Log::open(path.as_ref(), false)?.head)))
        .collect::<Result<Vec<_>>>()?;
    let support = |own: &Head| {
        heads
            .iter()
            .filter(|(_, head)| head.identity == own.identity)
            .count()
    };
    let (model_path, model) = heads
        .iter()
        .take(16)
        .rev()
        .max_by_key(|(_, head)| support(head))
        .ok_or_else(|| error!(Usage, "there is nothing to merge; name the shard files"))?;
    let Identity {
        tiling,
        shards: count,
        ..
    } = model.identity;
    let mut seen = std::collections::HashMap::new();
    for (path, head) in &heads {
        ensure!(
            head.identity == model.identity,
            Input,
            "{} is a shard of another job than {}: the paths, kernel, options, precision or number of shards differ; compute it with the same command",
            path.display(),
            model_path.display()
        );
        if let Some(twin) = seen.insert(head.shard, path) {
            return Err(error!(
                Input,
                "{} and {} are both shard {}/{count}; give each shard once",
                twin.display(),
                path.display(),
                head.shard
            ));
        }
    }
    let name = |shard: usize| {
        if shard == 0 {
            format!("0/{count} (which is {count}/{count})")
        } else {
            format!("{shard}/{count}")
        }
    };
    let missing: Vec<String> = (0..count)
        .filter(|shard| !seen.contains_key(shard))
        .take(20)
        .map(name)
        .collect();
    ensure!(
        missing.is_empty(),
        Input,
        "{} shard(s) are missing: {}; compute them and merge again",
        count - seen.len(),
        missing.join(", ")
    );
    write_matrix(&tiling, (output, &|_, _, _| ()), limits, |visit| {
        let mut tiles = HashSet::new();
        for (path, head) in &heads {
            let before = tiles.len();
            read_whole(&Log::open(path, false)?, &mut |tile, values| {
                visit(tile, values).map(|()| tiles.extend([tile.number]))
            })?;
            ensure!(
                tiles.len() - before == head.tiles,
                Input,
                "{} holds {} of its {} tiles; compute it again",
                path.display(),
                tiles.len() - before,
                head.tiles
            );
        }
        ensure!(
            tiles.len() as u128 == tiling.count(),
            Input,
            "the shards hold {} of the matrix's {} tiles; compute them all with one release of vsig",
            tiles.len(),
            tiling.count()
        );
        Ok(())
    })?;
    Ok((tiling.rows, tiling.columns))
}
