//! Tells the checkpoints and shards of one job from those of another.

use serde_json::json;
use xxhash_rust::xxh3::Xxh3;

use crate::error::Result;
use crate::io::record::little_endian;
use crate::paths::Paths;
use crate::signature_kernel::SignatureKernel;
use crate::static_kernel::StaticKernel;

/// A hash of everything that decides the matrix, but for the device and its precision.
pub(super) fn fingerprint(
    kernel: &SignatureKernel,
    x: &Paths,
    y: Option<&Paths>,
) -> Result<String> {
    let options = &kernel.options;
    let gamma = if let StaticKernel::Rbf { gamma } = kernel.static_kernel {
        Some(gamma)
    } else {
        None
    };
    let (method, transforms) = (
        options.method.map(|method| method.to_string()),
        options.transforms,
    );
    let settings = json!([
        kernel.kernel.to_value()?,
        gamma,
        kernel.normalize,
        kernel.nodes,
        kernel.depth,
        options.tolerance,
        method,
        options.order,
        options.refine,
        transforms.scale,
        transforms.lead_lag,
        transforms.add_time
    ]);
    let mut hash = Xxh3::new();
    hash_value(&mut hash, &settings);
    for paths in std::iter::once(x).chain(y) {
        hash.update(&little_endian(&[
            paths.len() as f64,
            paths.channels() as f64,
        ]));
        paths.iter().for_each(|path| {
            [&[path.len() as f64], path.times, path.values]
                .into_iter()
                .for_each(|part| hash.update(&little_endian(part)))
        });
    }
    Ok(format!("{:032x}", hash.digest128()))
}

/// Hashes the content, not the text, whose spelling and order of fields belong to another crate.
fn hash_value(hash: &mut Xxh3, value: &serde_json::Value) {
    use serde_json::Value;
    match value {
        Value::Null => hash.update(b"-"),
        Value::Bool(flag) => hash.update(if *flag { b"t" } else { b"f" }),
        Value::Number(number) => {
            hash.update(&[&b"#"[..], &number.as_f64().unwrap_or(0.0).to_le_bytes()].concat())
        }
        Value::String(text) => hash.update(format!("'{text}'").as_bytes()),
        Value::Array(items) => {
            hash.update(&(items.len() as u64).to_le_bytes());
            items.iter().for_each(|item| hash_value(hash, item));
        }
        Value::Object(fields) => fields
            .iter()
            .collect::<std::collections::BTreeMap<_, _>>()
            .into_iter()
            .for_each(|(name, value)| {
                hash.update(name.as_bytes());
                hash_value(hash, value);
            }),
    }
}
