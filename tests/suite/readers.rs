//! Files as people save them.

use vsig::io::{Dataset, DateOrder, Decimal, Missing, Reader, TimeUnit};
use vsig::ndarray::{Array3, array};
use vsig::{ErrorKind, Paths};

use crate::common::*;

const CLEAN: &str = "id,time,x,y\n7,0,1.5,-2\n7,0.5,1234.25,3\n7,2,0.125,4\n3,1,5,6\n3,4,7,8.5\n";

fn clean() -> Paths {
    let (first, second) = (
        array![[1.5, -2.0], [1234.25, 3.0], [0.125, 4.0]],
        array![[5.0, 6.0], [7.0, 8.5]],
    );
    Paths::from_ragged([first.view(), second.view()])
        .unwrap()
        .with_ragged_times([&[0.0, 0.5, 2.0][..], &[1.0, 4.0]])
        .unwrap()
}

#[track_caller]
fn read(reader: Reader, text: impl AsRef<[u8]>) -> Dataset {
    reader
        .read_bytes(text.as_ref())
        .unwrap_or_else(|error| panic!("{error} in {:?}", String::from_utf8_lossy(text.as_ref())))
}

#[track_caller]
fn refused(text: impl AsRef<[u8]>, words: &[&str]) {
    assert_refused(
        Reader::new().read_bytes(text.as_ref()),
        ErrorKind::Input,
        words,
    );
}

fn each_line(edit: impl Fn(usize, &str) -> String) -> String {
    CLEAN
        .lines()
        .enumerate()
        .map(|(index, line)| edit(index, line) + "\n")
        .collect()
}

#[test]
fn tables_in_every_dress_give_the_same_paths() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    let texts = [
        CLEAN.into(),
        CLEAN.trim_end().into(),
        format!("\u{feff}{CLEAN}\u{1a}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', ";"),
        format!("sep=;\n{european}"),
        european.replace("1234", "1.234"),
        european.replace("1234", "1\u{a0}234").replace(';', "\t"),
        CLEAN
            .replace("1234.25", "\"1,234.25\"")
            .replace('-', "\u{2212}"),
        CLEAN.replace("1234.25", "+1.23425E+03"),
        each_line(|_, line| format!("\"{}\"", line.replace(',', "\", \""))),
        each_line(|_, line| format!("\"{}\"", line.replace(',', "\",\"").replace('.', ","))),
        each_line(|_, line| format!("{line},\n\n,,,,\n  ")),
        each_line(|index, line| {
            if index == 0 {
                line.into()
            } else {
                format!("{line},")
            }
        }),
        each_line(|index, line| {
            if index == 0 {
                format!(",{line}")
            } else {
                format!("{},{line}", index - 1)
            }
        }),
        each_line(|index, line| {
            if index == 0 {
                format!("Unnamed: 0,{line}")
            } else {
                format!("{},{line}", 9 - index)
            }
        }),
        each_line(|index, line| {
            if index == 0 {
                line.into()
            } else {
                format!("\"{index}\",{line}")
            }
        }),
        format!("Run 12, exported 2024-03-01\n\n{CLEAN}"),
        format!("Prices,,,\n2024,,,\n{CLEAN}"),
        format!("# made by a script\n# {CLEAN}# end\n"),
        CLEAN.replace("id,time", "ID,Time"),
        CLEAN.replace("x,y\n", "0,1\n"),
        CLEAN.replace("x,y\n", "x,y\n,s,m,m\n"),
        CLEAN
            .replace("\n7,", "\n\"a, \"\"b\"\"\",")
            .replace("\n3,", "\n#3,"),
        CLEAN.replace("\n3,1", "\nid,time,x,y\n3,1"),
        "x,time,y,id\n1.5,0,-2,7\n5,1,6,3\n1234.25,0.5,3,7\n7,4,8.5,3\n0.125,2,4,7\n".into(),
    ];
    for text in &texts {
        assert_eq!(read(Reader::new(), text).paths(), &clean(), "{text:?}");
    }
    for (mark, little) in [
        ("\u{feff}", true),
        ("\u{feff}", false),
        ("", true),
        ("", false),
    ] {
        let units = format!("{mark}{european}")
            .encode_utf16()
            .flat_map(|unit| {
                if little {
                    unit.to_le_bytes()
                } else {
                    unit.to_be_bytes()
                }
            })
            .collect::<Vec<_>>();
        assert_eq!(read(Reader::new(), units).paths(), &clean());
    }
    let legacy = [b"id,time,x,\xb5m", &CLEAN.as_bytes()[11..]].concat();
    assert_eq!(read(Reader::new(), &legacy).paths(), &clean());
    assert_eq!(
        read(Reader::new().encoding("windows-1253"), &legacy).channel_names(),
        ["x", "µm"]
    );
}

#[test]
fn tables_without_ids_times_or_header() {
    let expected = single(array![[1.0, 2.5], [3.0, 4.0], [5.0, 6.0]].view());
    for text in [
        "1,2.5\n3,4\n5,6",
        "a,b\n1,2.5\n3,4\n5,6",
        "1 2.5\n3 4\n5 6\n",
        "1;2,5\n3;4\n5;6",
        ",0,1\n0,1,2.5\n1,3,4\n2,5,6",
        "A title\n1,2.5\n3,4\n5,6",
    ] {
        assert_eq!(read(Reader::new(), text).paths(), &expected, "{text:?}");
    }
    assert_eq!(
        read(Reader::new().dt(0.25), "x\n1\n2\n4").paths(),
        &single(array![[1.0], [2.0], [4.0]].view())
            .with_dt(0.25)
            .unwrap()
    );
    assert_eq!(
        read(Reader::new().decimal(Decimal::Comma), "x\n1,5\n2,25").paths(),
        &single(array![[1.5], [2.25]].view())
    );
    assert!(read(Reader::new(), "id,time,x\n").paths().is_empty());
}

#[test]
fn columns_are_chosen_by_name_and_the_summary_says_which() {
    let text =
        each_line(|index, line| format!("{line},{}", if index == 0 { "note" } else { "ok" }))
            .replace("id,time", "Run,t");
    refused(&text, &["line 2", "\"note\"", "--ignore-columns"]);
    let reader = Reader::new().id_column("run").time_column("2");
    let data = read(reader.clone().ignore_columns(["note"]), &text);
    assert_eq!(
        (data.paths(), data.ids()),
        (&clean(), &["7".to_owned(), "3".to_owned()][..])
    );
    assert_eq!(
        data.to_string(),
        concat!(
            r#"2 paths x 2..3 points x 2 channels (id: "Run"; time: "t"; "#,
            r#"channels: "x", "y"; left out: "note")"#
        )
    );
    assert_eq!(
        read(reader.clone().columns(["y", "x"]), &text)
            .paths()
            .points(1)
            .unwrap(),
        array![[6.0, 5.0], [8.5, 7.0]]
    );
    assert_refused(
        reader.columns(["z"]).read_bytes(text.as_bytes()),
        ErrorKind::Input,
        &["no column \"z\"", "\"note\""],
    );
    assert!(read(Reader::new(), "t,x\n0,1\n1,2").notices()[0].contains("--time-column"));
}

#[test]
fn what_is_ambiguous_names_the_option_that_settles_it() {
    refused("x;y\n1,234;2\n5,678;3", &["line 2", "--decimal"]);
    assert_eq!(
        read(Reader::new().decimal(Decimal::Point), "x;y\n1,234;2")
            .paths()
            .points(0)
            .unwrap()[(0, 0)],
        1234.0
    );
    refused("x;y\n1,5;2.5", &["decimal point", "decimal comma"]);
    refused("x\n1,5\n2,25", &["--decimal"]);
    refused("0,1\n0.5,0.25\n1,2", &["line 1", "--header"]);
    assert_eq!(
        read(Reader::new().header(true), "0,1\n0.5,0.25")
            .paths()
            .points(0)
            .unwrap(),
        array![[0.5, 0.25]]
    );
    assert_eq!(
        read(Reader::new().header(false), "0,1\n0.5,0.25")
            .paths()
            .points(0)
            .unwrap()
            .nrows(),
        2
    );
    refused(",x\n0.5,1\n0.75,2", &["column 1", "--time-column 1"]);
    refused("1.5,abc\n2,3\n4,5", &["line 1", "\"abc\""]);
    refused(
        "time,x\n01/02/2024,1\n01/03/2024,2",
        &["line 2", "--date-order"],
    );
    refused("time,x\n20240131,1\n20240201,2", &["--date-order ymd"]);
}

#[test]
fn faults_in_a_table_are_named_by_line() {
    refused("", &["empty"]);
    refused("a,b\n1,2\n3\n4,5", &["line 3", "1 field"]);
    refused("a,b\n1,2\n3,4,5\n4,5", &["line 3", "3 field"]);
    refused("a,b\n1,2\n\n3,x\n4,5", &["line 4", "\"b\"", "\"x\""]);
    refused(
        "a,b\n1,2\n3,inf",
        &["line 3", "path 0, point 1, channel 1", "inf"],
    );
    refused("a,b\n1,\"2\n3,4", &["line 2", "quote"]);
    refused(
        "id,time,x\nA,0,1\nB,0,1\nB,2,1\nB,2,1",
        &["line 5", "path 1 (id \"B\"), point 2", "increase"],
    );
    refused("id,x\n1,1\n,2", &["line 3", "no id"]);
    refused(
        "time,x,TIME\n1,1,1\n2,2,2".replace("time", "Time"),
        &["both named"],
    );
    refused(b"PK\x03\x04rest", &[".xlsx"]);
}

#[test]
fn dates_become_times_in_a_stated_unit() {
    let times = |reader: Reader, stamps: [&str; 2]| {
        read(
            reader,
            format!("Date,x\n\"{}\",1\n\"{}\",2", stamps[0], stamps[1]),
        )
        .paths()
        .times(0)
        .unwrap()
        .to_vec()
    };
    let two_days = [
        ["2024-02-28", "2024-03-01"],
        ["2024/2/28", "2024/3/1"],
        ["28.02.2024", "01.03.2024"],
        ["2/28/2024 12:00 AM", "3/1/2024 0:00"],
        ["28-Feb-2024", "Mar 1, 2024"],
        ["2024-02-28T23:30:00Z", "2024-03-02 01:00:00.000+01:30"],
    ];
    for stamps in two_days {
        assert_eq!(times(Reader::new(), stamps), [0.0, 2.0], "{stamps:?}");
    }
    assert_eq!(
        times(
            Reader::new().time_unit(TimeUnit::Second),
            ["09:59:59.75", "10:00:01"]
        ),
        [0.0, 1.25]
    );
    assert_eq!(
        times(
            Reader::new().date_order(DateOrder::DayFirst),
            ["01/02/2024", "01/03/2024"]
        ),
        [0.0, 29.0]
    );
    assert_eq!(
        times(
            Reader::new().date_order(DateOrder::MonthFirst),
            ["01/02/2024", "01/03/2024"]
        ),
        [0.0, 1.0]
    );
    assert_eq!(
        times(
            Reader::new()
                .time_column("date")
                .date_order(DateOrder::YearFirst),
            ["20240131", "20240201"]
        ),
        [0.0, 1.0]
    );
    assert_eq!(
        times(
            Reader::new().time_column("date").time_scale(0.5),
            ["1700000000000000001", "1700000000000000004"]
        ),
        [0.0, 1.5]
    );
    refused(
        "time,x\n13/01/2024,1\n01/14/2024,2",
        &["line 3", "day first"],
    );
    refused(
        "time,x\n2024-01-01 10:00Z,1\n2024-01-01 11:00,2",
        &["time zone"],
    );

    let newest_first = read(
        Reader::new(),
        "time,x\n2024-01-05,3\n2024-01-02,2\n2024-01-01,1",
    );
    assert_eq!(
        newest_first.paths(),
        &single(array![[1.0], [2.0], [3.0]].view())
            .with_times(&[0.0, 1.0, 4.0])
            .unwrap()
    );
    assert!(
        newest_first.notices()[0].contains("newest")
            && newest_first.to_string().contains("rates are per day")
    );
}

#[test]
fn missing_values_follow_the_rule() {
    let text = "time,a,b\n0,1,NA\n1,,4\n4,5,10\n5,6,12\n6,NaN,?\n";
    refused(
        text,
        &["line 2", "path 0, point 0, channel 1 (\"b\")", "--missing"],
    );
    assert_refused(
        Reader::new()
            .missing(Missing::Trim)
            .read_bytes(text.as_bytes()),
        ErrorKind::Input,
        &["line 2"],
    );
    assert_eq!(
        read(Reader::new().missing(Missing::Drop), text).paths(),
        &single(array![[5.0, 10.0], [6.0, 12.0]].view())
            .with_times(&[4.0, 5.0])
            .unwrap()
    );
    assert_eq!(
        read(Reader::new().missing(Missing::Interpolate), text)
            .paths()
            .points(0)
            .unwrap(),
        array![[1.0, 4.0], [2.0, 4.0], [5.0, 10.0], [6.0, 12.0]]
    );
    let padded = npy(
        "<f8",
        false,
        "(2, 3, 1)",
        [1.0, 2.0, f64::NAN, 4.0, 5.0, 6.0]
            .map(f64::to_le_bytes)
            .concat(),
    );
    refused(&padded, &["path 0, point 2", "--missing trim"]);
    let expected = Paths::from_ragged([
        array![[1.0], [2.0]].view(),
        array![[4.0], [5.0], [6.0]].view(),
    ])
    .unwrap();
    assert_eq!(
        read(Reader::new().missing(Missing::Trim), &padded).paths(),
        &expected
    );
}

fn npy(element: &str, fortran: bool, shape: &str, data: Vec<u8>) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{element}', 'fortran_order': {}, 'shape': {shape}, }}\n",
        if fortran { "True" } else { "False" }
    );
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        &data,
    ]
    .concat()
}

#[test]
fn npy_in_every_type_and_order() {
    let array = Array3::from_shape_fn((2, 4, 3), |(i, j, k)| (12 * i + 3 * j + k) as f64 - 5.0);
    type Encode = fn(f64) -> Vec<u8>;
    let types: [(&str, Encode); 7] = [
        ("<f8", |x| x.to_le_bytes().into()),
        (">f8", |x| x.to_be_bytes().into()),
        (">f4", |x| (x as f32).to_be_bytes().into()),
        ("<f2", |x| half::f16::from_f64(x).to_le_bytes().into()),
        ("<i8", |x| (x as i64).to_le_bytes().into()),
        (">i2", |x| (x as i16).to_be_bytes().into()),
        ("|i1", |x| (x as i8).to_le_bytes().into()),
    ];
    for ((element, bytes), fortran) in types
        .into_iter()
        .flat_map(|kind| [(kind, false), (kind, true)])
    {
        let file = npy(
            element,
            fortran,
            "(2, 4, 3)",
            if fortran { array.t() } else { array.view() }
                .iter()
                .copied()
                .flat_map(bytes)
                .collect(),
        );
        let (plain, swapped) = (
            read(Reader::new(), &file),
            read(Reader::new().channels_first(true), &file),
        );
        assert_eq!(plain.paths(), &Paths::from_array(array.view()).unwrap());
        assert_eq!(
            swapped.paths(),
            &Paths::from_array(array.view().permuted_axes([0, 2, 1])).unwrap()
        );
        assert!(plain.notices().is_empty() && swapped.notices()[0].contains("swapped"));
    }
    assert_eq!(
        read(Reader::new(), npy("|u1", false, "(3,)", vec![1, 200, 3])).paths(),
        &single(array![[1.0], [200.0], [3.0]].view())
    );
    assert_eq!(
        read(Reader::new(), npy("|u1", false, "(2, 2)", vec![1, 2, 3, 4])).paths(),
        &single(array![[1.0, 2.0], [3.0, 4.0]].view())
    );
    refused(
        npy("<f8", false, "(1000000000, 1000000000, 1000)", vec![0; 8]),
        &["8 bytes"],
    );
    refused(
        npy("<f8", false, "(1000000000000, 0, 3)", vec![]),
        &["at least one point"],
    );
    refused(npy("<c16", false, "(1,)", vec![0; 16]), &["<c16"]);
    refused(npy("|u1", false, "(1, 1, 1, 1)", vec![0]), &["4 axes"]);
}

const TS: &str = "# A comment\n@problemName Two\n@TIMESTAMPS False\n@Dimensions 2\n\
    @classlabel TRUE up down\n@DATA\n1,2,3:4,5,6:up\n\n% another\n7, 8 : 9, 10 : down\n";
const STAMPED: &str = "@timeStamps true\n@targetLabel true\n@data\n\
    (2024-01-01 00:00:00,1),(2024-01-01 12:00:00,2):\
    (2024-01-01 00:00:00,3),(2024-01-01 12:00:00,4):0.5\n";

#[test]
fn ts_files_with_labels_targets_stamps_or_neither() {
    let expected = Paths::from_ragged([
        array![[1.0, 4.0], [2.0, 5.0], [3.0, 6.0]].view(),
        array![[7.0, 9.0], [8.0, 10.0]].view(),
    ])
    .unwrap();
    let data = read(Reader::new(), TS.replace('\n', "\r\n"));
    assert_eq!(
        (data.paths(), data.labels()),
        (&expected, &["up".to_owned(), "down".to_owned()][..])
    );
    assert_eq!(
        read(
            Reader::new(),
            "@classLabel false\n@data\n1,2,3:4,5,6\n7,8:9,10"
        )
        .paths(),
        &expected
    );
    let stamped = read(Reader::new(), STAMPED);
    assert_eq!(
        (stamped.paths(), stamped.labels()),
        (
            &single(array![[1.0, 3.0], [2.0, 4.0]].view())
                .with_times(&[0.0, 0.5])
                .unwrap(),
            &["0.5".to_owned()][..]
        )
    );
    let staggered = read(
        Reader::new().missing(Missing::Interpolate),
        "@timestamps true\n@data\n(0,0),(4,8):(0,1),(1,5),(4,2)",
    );
    assert_eq!(
        staggered.paths(),
        &single(array![[0.0, 1.0], [2.0, 5.0], [8.0, 2.0]].view())
            .with_times(&[0.0, 1.0, 4.0])
            .unwrap()
    );
    refused(
        TS.replace("2,3:", "?,3:"),
        &["line 7", "path 0, point 1, channel 0"],
    );
    refused(TS.replace(" : down", ""), &["line 10", "labels"]);
    refused(TS.replace("4,5,6:", ""), &["line 7", "1 channel"]);
    refused(
        TS.replace("@DATA", "@equalLength true\n@seriesLength 3\n@data"),
        &["line 12", "@seriesLength"],
    );
    refused(TS.replace("@DATA\n", ""), &["@data"]);
}

#[test]
fn mutated_files_give_valid_paths_or_errors() {
    let mut random = fastrand::Rng::with_seed(1);
    let samples = [
        CLEAN.into(),
        TS.into(),
        STAMPED.into(),
        b"Date;x\n1.2.2024 3:04 pm;1,5\n13.2.2024 3:04;\"2\"\n".to_vec(),
        npy("<i2", true, "(2, 2, 1)", vec![1; 8]),
    ];
    let mut opened = 0;
    for _ in 0..40_000 {
        let mut bytes = samples[random.usize(..samples.len())].clone();
        for _ in 0..random.usize(1..4) {
            let (at, donor) = (
                random.usize(..=bytes.len()),
                &samples[random.usize(..samples.len())],
            );
            let from = random.usize(..donor.len());
            bytes.splice(
                at..bytes.len().min(at + random.usize(..9)),
                donor[from..].iter().take(random.usize(..9)).copied(),
            );
        }
        if let Ok(data) = Reader::new()
            .missing([Missing::Refuse, Missing::Drop, Missing::Interpolate][random.usize(..3)])
            .read_bytes(&bytes)
        {
            opened += 1;
            let paths = data.paths();
            assert!((0..paths.len()).all(|path| {
                paths
                    .points(path)
                    .unwrap()
                    .iter()
                    .all(|value| value.is_finite())
                    && paths.times(path).unwrap().iter().is_sorted_by(|a, b| a < b)
            }));
        }
    }
    assert!(opened > 1000);
}

#[test]
fn a_row_of_totals_is_no_path() {
    assert_refused(
        Reader::new().read_bytes(b"id,x\na,1\na,2\nTotal,3\n"),
        ErrorKind::Input,
        &["Total", "delete"],
    );
    assert_eq!(
        Reader::new()
            .read_bytes(b"id,x\na,1\ntotal,2\ntotal,3\n")
            .unwrap()
            .paths()
            .len(),
        2
    );
}
