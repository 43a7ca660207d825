//! Kernels as text.

use proptest::prelude::*;
use proptest::sample::select;
use vsig::{Device, ErrorKind, Signature, VolterraKernel};

use crate::common::*;

#[test]
fn stored_descriptions_open_and_keep_their_meaning() {
    let samples: Vec<serde_json::Value> =
        serde_json::from_str(include_str!("../stored/kernels-v1.json")).unwrap();
    assert_eq!(samples.len(), 8);
    for sample in samples {
        let memory = VolterraKernel::from_json(&sample["kernel"].to_string()).unwrap();
        assert_eq!(
            serde_json::from_str::<serde_json::Value>(&memory.to_json().unwrap()).unwrap(),
            sample["kernel"]
        );
        // Level 1 of a line of length 1 is the kernel's integral.
        let signature = Signature::new(&memory, 1).tolerance(1e-10);
        let found = signature
            .compute(&Device::cpu(), &lines(&[1.0], 2))
            .unwrap();
        let expected = sample["integral over [0, 1]"].as_f64().unwrap();
        let error = (found.values().flat()[(0, 1)] - expected).abs();
        assert_below!(error, 1e-10, "for {memory:?}");
    }
}

#[test]
fn short_forms_and_left_out_axes() {
    let same = |short: &str, long: &str| {
        assert_eq!(
            kernel(short).to_json().unwrap(),
            kernel(long).to_json().unwrap()
        )
    };
    same(
        "exponential:rates=2",
        r#"{"type": "exponential", "rates": [2], "weights": [[1]]}"#,
    );
    same(
        "gamma: beta=0.5 : rate=1e-1",
        r#"{"type": "gamma", "beta": 0.5, "rate": 0.1, "scale": 1}"#,
    );
    same(
        "state_space:lambda=[[1,2],[3,4]]:b=5,6",
        r#"{"type": "state_space", "lambda": [[1, 2], [3, 4]], "b": [[5, 6]]}"#,
    );
    same(
        "exponential:rates=1:maps=[[[1]],[[2]]]",
        r#"{"type": "exponential", "rates": [1], "weights": [[1], [1]], "maps": [[[1]], [[2]]]}"#,
    );
}

#[test]
fn a_faulty_description_names_its_field() {
    let faults = [
        ("fractional:beta=0", "`beta`"),
        ("fractional:beta=nan", "`beta`"),
        ("fractional:betta=0.5", "`betta`"),
        ("fractional:beta=0.5:beta=0.6", "`beta`"),
        ("fractional:beta=0.4,0.8", "`maps`"),
        ("fractional", "`beta`"),
        ("fractal", "`type`"),
        ("gamma:beta=0.5", "`rate`"),
        ("exponential:rates=1,2:weights=1", "`weights`"),
        (r#"{"type": "exponential", "rates": [1, NaN]}"#, "`rates`"),
        (
            r#"{"type": "exponential", "rates": [1], "weights": [1e999]}"#,
            "`weights`",
        ),
        (r#"{"type": "exponential", "rates": []}"#, "`rates`"),
        (r#"{"type": "exponential", "rates": [[1], [2]]}"#, "`rates`"),
        (r#"{"type": "exponential", "rates": ["1"]}"#, "`rates`"),
        (
            r#"{"type": "state_space", "lambda": [[1, 2]], "b": [1]}"#,
            "`lambda`",
        ),
        (
            r#"{"type": "state_space", "lambda": [[1, 2], [3]], "b": [1, 1]}"#,
            "`lambda`",
        ),
        (
            r#"{"type": "state_space", "lambda": [[1]], "b": [1, 1]}"#,
            "`b`",
        ),
        (
            r#"{"type": "prony", "terms": [{"rate": 1, "cos": [1], "sine": [1]}]}"#,
            "`sine`",
        ),
        (
            r#"{"type": "prony", "terms": [{"rate": 1, "cos": [1], "sin": [1, 2]}]}"#,
            "`sin`",
        ),
        (
            r#"{"type": "piecewise_constant", "breaks": [0, 1, 1], "values": [[1, 0], [1, 1]]}"#,
            "`breaks`",
        ),
        (
            r#"{"type": "piecewise_constant", "breaks": [0, 1], "values": [[1, 0], [1, 1]]}"#,
            "`values`",
        ),
        (r#"{"type": "classical", "maps": [[]]}"#, "`maps`"),
    ];
    for (description, field) in faults {
        assert_refused(
            description.parse::<VolterraKernel>(),
            ErrorKind::Kernel,
            &[field],
        );
    }
    assert_refused(
        Signature::new(&kernel("classical:maps=[[1,2,3]]"), 1)
            .compute(&Device::cpu(), &lines(&[1.0], 2)),
        ErrorKind::Input,
        &["`maps`", "3 channels"],
    );
}

/// Text made of the words of descriptions, which is often nearly one.
fn near_descriptions() -> impl Strategy<Value = String> {
    let words = |text: &'static str| select(Vec::from_iter(text.split(' ')));
    let types = words("classical exponential state_space prony fractional gamma");
    let names = words("rates weights lambda b terms beta rate maps");
    let values = words("1 0.1 -2,3e-300 [] [[1,2],[3,4]] [[[]]] [1,[2]] [é [");
    let field = (names, values).prop_map(|(name, value)| format!(":{name}={value}"));
    let fields = prop::collection::vec(field, 0..3);
    (types, fields).prop_map(|(name, fields)| name.to_owned() + &fields.concat())
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_text_is_refused_or_reads_back_exactly(text in near_descriptions()) {
        match text.parse::<VolterraKernel>() {
            Ok(memory) => {
                let stored = memory.to_json().unwrap();
                prop_assert_eq!(kernel(&stored).to_json().unwrap(), stored);
            }
            Err(error) => prop_assert_eq!(error.kind(), ErrorKind::Kernel),
        }
    }
}
