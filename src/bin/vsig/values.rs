//! The values of flags that are more than a number or a name.

#[derive(Clone, Copy)]
pub enum DeviceChoice {
    Auto,
    Cpu,
    Index(usize),
}

#[derive(Clone, Copy)]
pub enum ScaleChoice {
    Auto,
    Factor(f64),
}

pub fn device(text: &str) -> Result<DeviceChoice, &'static str> {
    const EXPECTED: &str = "use auto, cpu, gpu, or an index from `vsig devices`";
    match text {
        "auto" => Ok(DeviceChoice::Auto),
        "cpu" => Ok(DeviceChoice::Cpu),
        "gpu" => Ok(DeviceChoice::Index(0)),
        _ => text.parse().map(DeviceChoice::Index).map_err(|_| EXPECTED),
    }
}

pub fn scale(text: &str) -> Result<ScaleChoice, &'static str> {
    match text {
        "auto" => Ok(ScaleChoice::Auto),
        _ => text
            .parse()
            .map(ScaleChoice::Factor)
            .map_err(|_| "give a number, or auto"),
    }
}

/// The shard's number, and the number of shards.
pub fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let numbers = |(index, count): (&str, &str)| index.parse().ok().zip(count.parse().ok());
    text.split_once('/')
        .and_then(numbers)
        .ok_or("write it like 3/8")
}

/// Units are binary, whether they are spelt `G`, `GB` or `GiB`.
pub fn bytes(text: &str) -> Result<u64, &'static str> {
    const UNITS: [char; 4] = ['K', 'M', 'G', 'T'];
    let text = text.to_ascii_uppercase();
    let text = text.trim_end_matches(['I', 'B']);
    let in_unit = |(unit, power)| Some((text.strip_suffix(unit)?, power));
    let (number, power) = UNITS
        .into_iter()
        .zip(1..)
        .find_map(in_unit)
        .unwrap_or((text, 0));
    match number.trim().parse::<f64>() {
        Ok(number) if number >= 0.0 => Ok((number * 1024f64.powi(power)) as u64),
        _ => Err("write it like 500M or 64G"),
    }
}
