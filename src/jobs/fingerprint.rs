//! Tells the checkpoints and shards of one job from those of another.
//!
//! Stored files hold the hash, so what goes into it for a given request can never change.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use xxhash_rust::xxh3::Xxh3;

use crate::error::Result;
use crate::io::record::little_endian;
use crate::paths::Paths;
use crate::signature_kernel::builder::SignatureKernel;
use crate::static_kernel::StaticKernel;

/// A hash of everything that decides the matrix, but for the device and the plan.
pub(super) fn fingerprint(
    kernel: &SignatureKernel,
    x: &Paths,
    y: Option<&Paths>,
) -> Result<String> {
    let mut hash = Xxh3::new();
    hash_value(&mut hash, &settings(kernel)?);
    if let Some(weights) = &kernel.options.level_weights {
        hash_value(&mut hash, &json!({ "level_weights": weights }));
    }
    for paths in std::iter::once(x).chain(y) {
        // The basepoint counts as a point, so that it changes no hash of a job without one.
        let paths = kernel.options.transforms.based(paths)?;
        hash.update(&little_endian(&[
            paths.len() as f64,
            paths.channels() as f64,
        ]));
        for path in paths.iter() {
            hash.update(&little_endian(&[path.len() as f64]));
            hash.update(&little_endian(path.times));
            hash.update(&little_endian(path.values));
        }
    }
    Ok(format!("{:032x}", hash.digest128()))
}

fn settings(kernel: &SignatureKernel) -> Result<Value> {
    let options = &kernel.options;
    let transforms = options.transforms;
    let lift = match kernel.static_kernel {
        StaticKernel::Linear => Value::Null,
        StaticKernel::Rbf { gamma } => json!(gamma),
        StaticKernel::Matern12 { length } => json!(["matern12", length]),
        StaticKernel::Matern32 { length } => json!(["matern32", length]),
        StaticKernel::Matern52 { length } => json!(["matern52", length]),
        StaticKernel::RationalQuadratic { length, alpha } => {
            json!(["rational_quadratic", length, alpha])
        }
        StaticKernel::Polynomial { degree, offset } => json!(["polynomial", degree, offset]),
    };
    let scale = if options.auto_scale {
        json!("auto")
    } else {
        json!(transforms.scale)
    };
    Ok(json!([
        kernel.kernel.to_value()?,
        lift,
        kernel.normalize,
        kernel.nodes,
        kernel.depth,
        options.tolerance,
        options.method.map(|method| method.to_string()),
        options.order,
        options.refine,
        scale,
        transforms.lead_lag,
        transforms.add_time
    ]))
}

/// Hashes the content, not the text, whose spelling and order of fields belong to another crate.
fn hash_value(hash: &mut Xxh3, value: &Value) {
    match value {
        Value::Null => hash.update(b"-"),
        Value::Bool(flag) => hash.update(if *flag { b"t" } else { b"f" }),
        Value::Number(number) => {
            hash.update(b"#");
            hash.update(&number.as_f64().unwrap_or(0.0).to_le_bytes());
        }
        Value::String(text) => hash.update(format!("'{text}'").as_bytes()),
        Value::Array(items) => {
            hash.update(&(items.len() as u64).to_le_bytes());
            for item in items {
                hash_value(hash, item);
            }
        }
        Value::Object(fields) => {
            for (name, value) in BTreeMap::from_iter(fields) {
                hash.update(name.as_bytes());
                hash_value(hash, value);
            }
        }
    }
}
