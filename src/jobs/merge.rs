//! Joins shards.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::delivery::Delivery;
use super::head::Head;
use super::log::{LogAccess, TileLog, Visit};
use crate::error::{Result, fault, require};
use crate::io::output::Output;
use crate::limits::Limits;

/// The job is taken to be the one that most shards share, among so many candidates.
const CANDIDATES: usize = 16;
/// The most missing shards that a message names.
const NAMED: usize = 20;

/// A shard's file, with its header. Files are opened one at a time, since a job array can have
/// more than a process may hold.
struct Shard<'a> {
    path: &'a Path,
    head: Head,
}

/// Joins the shards of a [`GramJob`](crate::io::GramJob), in any order, and returns the matrix's
/// shape.
///
/// A shard that is missing, damaged, given twice or from another job is named in the error.
pub fn merge(
    shards: &[impl AsRef<Path>],
    output: &Output,
    limits: &Limits,
) -> Result<(usize, usize)> {
    let mut opened = Vec::new();
    for path in shards.iter().map(AsRef::as_ref) {
        let head = TileLog::open(path, LogAccess::Read)?.head;
        opened.push(Shard { path, head });
    }
    let model = &common_job(&opened)?.head;
    check_each_once(&opened, model.shards)?;
    let delivery = Delivery {
        output,
        observe: &|_, _, _| (),
        limits,
    };
    delivery.matrix(&model.tiling, |visit| {
        visit_all(&opened, model.tiling.count(), visit)
    })?;
    Ok((model.tiling.rows, model.tiling.columns))
}

/// A shard with which all others agree. If there is none, the error names an odd one out.
fn common_job<'a>(shards: &'a [Shard<'a>]) -> Result<&'a Shard<'a>> {
    let support = |model: &&Shard<'_>| {
        shards
            .iter()
            .filter(|shard| shard.head.agrees_with(&model.head))
            .count()
    };
    // In reverse, so that the first wins a tie.
    let Some(model) = shards.iter().take(CANDIDATES).rev().max_by_key(support) else {
        return Err(fault!(
            Usage,
            "there is nothing to merge",
            "name the shard files"
        ));
    };
    let Some(stranger) = shards
        .iter()
        .find(|shard| !shard.head.agrees_with(&model.head))
    else {
        return Ok(model);
    };
    let [stranger, model] = [stranger, model].map(|shard| shard.path.display());
    Err(fault!(
        Input,
        "{stranger} is a shard of another job than {model}: the paths, kernel, options, \
         precision, settings or number of shards differ",
        "compute it with the same command and release"
    ))
}

fn check_each_once(shards: &[Shard<'_>], count: usize) -> Result<()> {
    let mut seen = HashMap::new();
    for Shard { path, head } in shards {
        if let Some(twin) = seen.insert(head.shard, path) {
            let [twin, path] = [twin, path].map(|path| path.display());
            let shard = head.shard;
            return Err(fault!(
                Input,
                "{twin} and {path} are both shard {shard}/{count}",
                "give each shard once"
            ));
        }
    }
    let name = |shard: usize| match shard {
        0 => format!("0/{count} (which is {count}/{count})"),
        _ => format!("{shard}/{count}"),
    };
    let missing = (0..count).filter(|shard| !seen.contains_key(shard));
    let names: Vec<String> = missing.take(NAMED).map(name).collect();
    require!(
        names.is_empty(),
        Input,
        format!(
            "{} shard(s) are missing: {}",
            count - seen.len(),
            names.join(", ")
        ),
        "compute them and merge again"
    );
    Ok(())
}

/// Visits the tiles of all shards, and checks that they are all the `expected` ones.
fn visit_all(shards: &[Shard<'_>], expected: u128, visit: &mut Visit<'_>) -> Result<()> {
    let mut seen = HashSet::new();
    for Shard { path, head } in shards {
        let before = seen.len();
        TileLog::open(path, LogAccess::Read)?.for_each_tile(&mut |tile, values| {
            seen.insert(tile.number);
            visit(tile, values)
        })?;
        let held = seen.len() - before;
        require!(
            held == head.tiles,
            Input,
            format!(
                "{} holds {held} of its {} tiles",
                path.display(),
                head.tiles
            ),
            "compute it again"
        );
    }
    let held = seen.len();
    require!(
        held as u128 == expected,
        Input,
        "the shards hold {held} of the matrix's {expected} tiles",
        "compute them all with one release of vsig"
    );
    Ok(())
}
