//! CSV and other tables.

use super::*;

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
