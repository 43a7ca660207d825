//! The `vsig` command: a thin layer over the library.

mod arguments;
mod given;
mod heat_map;
mod input_options;
mod session;
mod terminal;

use std::error::Error as _;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use vsig::io::{GramJob, Output};
use vsig::ndarray::{ArrayView2, arr0};
use vsig::{Device, ErrorKind, Signature, SignatureKernel, StaticKernel};

use arguments::{Cli, Command, Common, InnerProduct};
use given::with_given;
use heat_map::HeatMap;
use session::Session;
use terminal::say;

/// A message, if there is someone to read it, and the exit status.
struct Failure(Option<String>, u8);

type Outcome<T> = Result<T, Failure>;

impl Failure {
    fn failed(message: String) -> Self {
        Self(Some(message), 1)
    }

    fn usage(message: String) -> Self {
        Self(Some(message), 2)
    }
}

impl From<vsig::Error> for Failure {
    fn from(error: vsig::Error) -> Self {
        match (
            error.kind(),
            error
                .source()
                .and_then(|cause| cause.downcast_ref())
                .map(std::io::Error::kind),
        ) {
            (_, Some(std::io::ErrorKind::BrokenPipe)) => Self(None, 0),
            (ErrorKind::Usage, _) => Self::usage(error.to_string()),
            _ => Self::failed(error.to_string()),
        }
    }
}

/// Without a desktop session, Mesa's layer for picking a display's GPU prints an error that means nothing here.
#[allow(unsafe_code)]
fn silence_display_probing() {
    if cfg!(target_os = "linux")
        && ["XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"]
            .iter()
            .all(|name| std::env::var_os(name).is_none())
    {
        // SAFETY: the Vulkan loader takes this setting only from the environment, and no other thread exists yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
}

fn main() -> ExitCode {
    silence_display_probing();
    let Err(Failure(message, status)) = run(Cli::parse().command) else {
        return ExitCode::SUCCESS;
    };
    message.inspect(|message| say(format_args!("error: {message}")));
    status.into()
}

/// Sets the options that `Signature` and `SignatureKernel` share.
macro_rules! with_common {
    ($builder:expr, $common:expr, $session:expr) => {
        with_given!(
            $builder, $common, precision, tolerance, method, order, refine
        )
        .transforms($common.transforms.build())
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
    with_common!(
        with_given!(kernel, options, nodes, depth),
        options.common,
        session
    )
}

fn run(command: Command) -> Outcome<()> {
    match command {
        Command::Gram {
            x,
            y,
            inner_product,
            checkpoint,
            shard,
            plot,
        } => gram(
            &x,
            y.as_deref(),
            &inner_product,
            checkpoint.as_deref(),
            shard,
            plot.as_deref(),
        ),
        Command::Paired(samples) => {
            let session = Session::open(
                &samples.inner_product.common,
                &[&samples.x, &samples.y],
                &[],
                true,
            )?;
            let paired = signature_kernel(&samples.inner_product, &session).paired(
                &session.device,
                session.paths(0),
                session.paths(1),
            )?;
            session
                .output
                .write_array(paired.values().view().into_dyn())?;
            session.close("paired", paired.report())
        }
        Command::Mmd(samples) => {
            let session = Session::open(
                &samples.inner_product.common,
                &[&samples.x, &samples.y],
                &[],
                true,
            )?;
            let mmd = signature_kernel(&samples.inner_product, &session).mmd(
                &session.device,
                session.paths(0),
                session.paths(1),
            )?;
            session
                .output
                .write_array(arr0(*mmd.values()).view().into_dyn())?;
            session.close("mmd", mmd.report())
        }
        Command::Signature {
            x,
            depth,
            prefixes,
            lag,
            common,
        } => signature(&x, depth, prefixes, lag, &common),
        Command::Merge {
            shards,
            output,
            limits,
        } => {
            session::check_distinct(
                &shards.iter().map(PathBuf::as_path).collect::<Vec<_>>(),
                output.as_deref().as_slice(),
            )?;
            let (rows, columns) = vsig::io::merge(
                &shards,
                &session::output(output.as_deref(), true)?,
                &limits.build(),
            )?;
            say(format_args!(
                "merged {} shard(s) into {rows} x {columns}",
                shards.len()
            ));
            Ok(())
        }
        Command::Devices => {
            let adapters: String = Device::adapters()
                .iter()
                .enumerate()
                .map(|(index, adapter)| format!("{index}: {adapter}\n"))
                .collect();
            Ok(Output::stdout().write_bytes(format!("{adapters}cpu: f32 and f64\n"))?)
        }
    }
}

fn gram(
    x: &Path,
    y: Option<&Path>,
    options: &InnerProduct,
    checkpoint: Option<&Path>,
    shard: Option<(usize, usize)>,
    plot: Option<&Path>,
) -> Outcome<()> {
    if let Some(plot) = plot.filter(|plot| {
        !plot
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("png"))
    }) {
        return Err(Failure::usage(format!(
            "the plot {} must end in .png",
            plot.display()
        )));
    }
    let (picture, written) = (
        plot.map(Output::file).transpose()?,
        [checkpoint.as_slice(), plot.as_slice()].concat(),
    );
    let session = Session::open(
        &options.common,
        &[&[x], y.as_slice()].concat(),
        &written,
        shard.is_none(),
    )?;
    let kernel = signature_kernel(options, &session);
    let mut job = GramJob::new(&kernel, session.paths(0));
    if y.is_some() {
        job = job.against(session.paths(1));
    }
    if let Some(path) = checkpoint {
        job = job.checkpoint(path);
    }
    if let Some((index, count)) = shard {
        job = job.shard(index, count);
    }
    let heat_map = picture.map(|file| (file, HeatMap::new(session.sides())));
    let observe = |row, column, block: ArrayView2<'_, f64>| {
        heat_map
            .iter()
            .for_each(|(_, map)| map.add(row, column, block))
    };
    let report = job.run_observed(&session.device, &session.output, observe)?;
    if let Some((file, map)) = heat_map {
        file.write_bytes(
            map.into_png()
                .map_err(|cause| Failure::failed(format!("cannot draw the plot: {cause}")))?,
        )?;
    }
    session.close("gram", &report)
}

fn signature(x: &Path, depth: usize, prefixes: bool, lag: f64, common: &Common) -> Outcome<()> {
    let session = Session::open(common, &[x], &[], true)?;
    let (paths, stacked) = (session.paths(0), prefixes && session.output.is_npy());
    let length = |path: usize| paths.times(path).map(|times| times.len());
    if stacked && (1..paths.len()).any(|path| length(path) != length(0)) {
        return Err(Failure::failed("the paths differ in length, so their prefixes make no .npy array of shape (paths, points, width); write CSV instead".into()));
    }
    let computed = with_common!(
        Signature::new(&session.kernel, depth)
            .prefixes(prefixes)
            .lag(lag),
        common,
        session
    )
    .compute(&session.device, paths)?;
    let flat = computed.values().flat();
    let shape = if stacked {
        vec![paths.len(), flat.nrows() / paths.len().max(1), flat.ncols()]
    } else {
        flat.shape().to_vec()
    };
    session.output.write_array(
        flat.into_shape_with_order(shape)
            .map_err(|cause| Failure::failed(cause.to_string()))?,
    )?;
    session.close("signature", computed.report())
}
