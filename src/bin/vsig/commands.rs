//! Each subcommand: from its arguments to one library call.

use std::path::{Path, PathBuf};

use vsig::io::{GramJob, Output};
use vsig::ndarray::{ArrayView2, aview0, aview2};
use vsig::{Device, Paths, Signature, SignatureKernel, StaticKernel};

use crate::arguments::{
    GramArguments, InnerProduct, MergeArguments, SignatureArguments, TestArguments, TwoSamples,
};
use crate::failure::{Failure, Outcome};
use crate::files::{self, Content};
use crate::given::with_given;
use crate::heat_map::HeatMap;
use crate::session::Session;
use crate::terminal::say;

/// Sets the options that `Signature` and `SignatureKernel` share.
macro_rules! with_common {
    ($builder:expr, $common:expr, $session:expr) => {
        with_given!(
            $builder, $common, precision, tolerance, method, order, refine
        )
        .transforms($common.transforms.build())
        .auto_scale($common.transforms.is_scale_automatic())
        .limits($common.limits.build())
        .progress($session.bar.callback())
    };
}

fn signature_kernel(options: &InnerProduct, session: &Session) -> SignatureKernel {
    let lift = options
        .rbf_gamma
        .map_or(StaticKernel::Linear, |gamma| StaticKernel::Rbf { gamma });
    let kernel = SignatureKernel::new(&session.kernel)
        .static_kernel(lift)
        .normalize(options.normalize);
    let kernel = match &options.level_weights {
        Some(weights) => kernel.level_weights(weights),
        None => kernel,
    };
    let kernel = with_given!(kernel, options, static_kernel, nodes, depth);
    with_common!(kernel, options.common, session)
}

pub fn gram(arguments: &GramArguments) -> Outcome<()> {
    let GramArguments {
        x,
        y,
        inner_product,
        checkpoint,
        shard,
        plot,
    } = arguments;
    let picture = plot.as_deref().map(picture).transpose()?;
    let inputs: Vec<&Path> = std::iter::once(x).chain(y).map(PathBuf::as_path).collect();
    let also_written: Vec<&Path> = checkpoint
        .iter()
        .chain(plot)
        .map(PathBuf::as_path)
        .collect();
    let content = if shard.is_some() {
        Content::Shard
    } else {
        Content::Array
    };
    let session = Session::open(&inner_product.common, &inputs, &also_written, content)?;

    let kernel = signature_kernel(inner_product, &session);
    let mut job = GramJob::new(&kernel, session.x());
    if y.is_some() {
        job = job.against(session.y());
    }
    if let Some(path) = checkpoint {
        job = job.checkpoint(path);
    }
    if let Some((index, count)) = *shard {
        job = job.shard(index, count);
    }
    let heat_map = picture.map(|file| (file, HeatMap::new(session.sides())));
    let observe = |row, column, block: ArrayView2<'_, f64>| {
        if let Some((_, map)) = &heat_map {
            map.add(row, column, block);
        }
    };
    let report = job.run_observed(&session.device, &session.output, observe)?;
    if let Some((file, map)) = heat_map {
        let failed = |cause| Failure::Failed(format!("cannot draw the plot: {cause}"));
        file.write_bytes(map.into_png().map_err(failed)?)?;
    }
    session.close("gram", &report)
}

fn picture(path: &Path) -> Outcome<Output> {
    if !files::has_extension(path, "png") {
        let name = path.display();
        return Err(Failure::Usage(format!("the plot {name} must end in .png")));
    }
    Ok(Output::file(path)?)
}

fn open_samples(samples: &TwoSamples) -> Outcome<(Session, SignatureKernel)> {
    let TwoSamples {
        x,
        y,
        inner_product,
    } = samples;
    let session = Session::open(&inner_product.common, &[x, y], &[], Content::Array)?;
    let kernel = signature_kernel(inner_product, &session);
    Ok((session, kernel))
}

pub fn paired(samples: &TwoSamples) -> Outcome<()> {
    let (session, kernel) = open_samples(samples)?;
    let paired = kernel.paired(&session.device, session.x(), session.y())?;
    session
        .output
        .write_array(paired.values().view().into_dyn())?;
    session.close("paired", paired.report())
}

pub fn mmd(samples: &TwoSamples) -> Outcome<()> {
    let (session, kernel) = open_samples(samples)?;
    let mmd = kernel.mmd(&session.device, session.x(), session.y())?;
    session
        .output
        .write_array(aview0(mmd.values()).into_dyn())?;
    session.close("mmd", mmd.report())
}

pub fn score(samples: &TwoSamples) -> Outcome<()> {
    let (session, kernel) = open_samples(samples)?;
    let scores = kernel.score(&session.device, session.x(), session.y())?;
    session
        .output
        .write_array(scores.values().view().into_dyn())?;
    session.close("score", scores.report())
}

pub fn test(arguments: &TestArguments) -> Outcome<()> {
    let TestArguments {
        permutations,
        seed,
        ref samples,
    } = *arguments;
    let (session, kernel) = open_samples(samples)?;
    let (x, y) = (session.x(), session.y());
    let test = kernel.two_sample_test(&session.device, x, y, permutations, seed)?;
    let row = [test.values().statistic(), test.values().p_value()];
    session.output.write_array(aview2(&[row]).into_dyn())?;
    session.close("test", test.report())
}

pub fn signature(arguments: &SignatureArguments) -> Outcome<()> {
    let SignatureArguments {
        x,
        depth,
        prefixes,
        lag,
        common,
        ..
    } = arguments;
    let session = Session::open(common, &[x], &[], Content::Array)?;
    let paths = session.x();
    let has_three_axes = *prefixes && session.output.is_npy();
    if has_three_axes && !have_one_length(paths) {
        return Err(Failure::Failed(
            "the paths differ in length, so their prefixes make no .npy array of shape (paths, \
             points, width); write CSV instead"
                .into(),
        ));
    }
    let signature = Signature::new(&session.kernel, *depth)
        .prefixes(*prefixes)
        .lag(*lag);
    let signature = with_given!(signature, arguments, window, stride, log);
    let computed = with_common!(signature, common, session).compute(&session.device, paths)?;

    let flat = computed.values().flat();
    let (rows, width) = flat.dim();
    let shape = if has_three_axes {
        vec![paths.len(), rows / paths.len().max(1), width]
    } else {
        vec![rows, width]
    };
    let array = flat
        .into_shape_with_order(shape)
        .map_err(|cause| Failure::Failed(cause.to_string()))?;
    session.output.write_array(array)?;
    session.close("signature", computed.report())
}

fn have_one_length(paths: &Paths) -> bool {
    let length = |path: usize| paths.times(path).map(|times| times.len());
    (1..paths.len()).all(|path| length(path) == length(0))
}

pub fn merge(arguments: &MergeArguments) -> Outcome<()> {
    let MergeArguments {
        shards,
        output,
        limits,
    } = arguments;
    let shards: Vec<&Path> = shards.iter().map(PathBuf::as_path).collect();
    files::check_distinct(&shards, output.as_deref().as_slice())?;
    let output = files::output(output.as_deref(), Content::Array)?;
    let (rows, columns) = vsig::io::merge(&shards, &output, &limits.build())?;
    say(format_args!(
        "merged {} shard(s) into {rows} x {columns}",
        shards.len()
    ));
    Ok(())
}

pub fn devices() -> Outcome<()> {
    let mut lines = String::new();
    for (index, adapter) in Device::adapters().iter().enumerate() {
        lines += &format!("{index}: {adapter}\n");
    }
    lines += "cpu: f32 and f64\n";
    Ok(Output::stdout().write_bytes(lines)?)
}
