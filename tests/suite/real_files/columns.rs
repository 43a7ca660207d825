//! Columns that are no channels, and values that are missing.

use vsig::io::{DateOrder, Missing, Reader};

use super::{assert_notes, read, refused, times, values};

#[test]
fn numbers_that_are_dates_are_no_channel() {
    for text in [
        "1700000040000,2.5\n1700000100000,2.75\n1700000220000,2",
        "open_time,x\n1700000040,2.5\n1700000100,2.75\n1700000220,2",
        ",x\n1700000040,2.5\n1700000100,2.75\n1700000220,2",
        "date,x\n45306,2.5\n45366,2.75\n45486,2",
    ] {
        refused(&Reader::new(), text, &["--time-column"]);
        let data = read(&Reader::new().time_column("1"), text);
        assert_eq!(values(&data), [[2.5, 2.75, 2.0]]);
        let own = times(&data, 0);
        assert_eq!(own[2] - own[0], 3.0 * (own[1] - own[0]));
    }
    let calendar = "year,month,day,x\n2024,2,28,1\n2024,3,1,2";
    refused(&Reader::new(), calendar, &["--time-column year,month,day"]);
    assert_eq!(
        read(&Reader::new().columns(["day", "x"]), calendar)
            .paths()
            .channels(),
        2
    );
}

#[test]
fn dates_in_digits_need_a_name_or_an_order() {
    let rows = "20240131,1\n20240202,2\n20240203,3";
    let ordered = Reader::new().date_order(DateOrder::YearFirst);
    for (reader, header) in [
        (&Reader::new(), "Date,x\n"),
        (&ordered, ",x\n"),
        (&ordered, ""),
    ] {
        assert_eq!(
            times(&read(reader, &format!("{header}{rows}")), 0),
            [0.0, 2.0, 3.0]
        );
    }
    refused(
        &Reader::new(),
        &format!(",x\n{rows}"),
        &["--date-order ymd"],
    );
    assert_eq!(
        times(&read(&ordered, ",x\n202312,1\n202401,2"), 0),
        [0.0, 31.0]
    );
}

#[test]
fn large_and_rising_numbers_stay_channels() {
    for text in [
        "population,x\n1200000000,1\n1220000000,2\n1250000000,3",
        "price,x\n45306.5,1\n45307.25,2\n45310,3",
        "time,volume\n0,1700000040\n1,1700000100\n2,1700000220",
        "id,x,target\na,1,1\na,2,0\na,3,1",
    ] {
        let data = read(&Reader::new(), text);
        assert!(data.notices().is_empty(), "{:?}", data.notices());
        assert!(!data.to_string().contains("left out"));
    }
}

#[test]
fn a_numeric_id_is_no_channel() {
    let text = "unique_id,ds,y\n1,0,0.5\n1,1,0.75\n2,0,3.5\n2,1,3";
    refused(&Reader::new(), text, &["--id-column unique_id"]);
    let data = read(
        &Reader::new().id_column("unique_id").time_column("ds"),
        text,
    );
    assert_eq!(values(&data), [[0.5, 0.75], [3.5, 3.0]]);
    let engines = String::from_iter((0..10).map(|row| format!("{} {} 0.5\n", row / 5, row % 5)));
    refused(&Reader::new(), &engines, &["--id-column 1"]);
}

#[test]
fn ids_that_differ_only_in_spelling_stay_apart_with_a_warning() {
    for [first, second] in [
        ["North", "north"],
        ["7", "7.0"],
        ["caf\u{e9}", "cafe\u{301}"],
    ] {
        let data = read(
            &Reader::new(),
            &format!("id,x\n{first},1\n{second},2\n{second},3"),
        );
        assert_eq!(values(&data), [vec![1.0], vec![2.0, 3.0]]);
        assert_notes(&data, &[first, "spelling"]);
    }
}

#[test]
fn labels_come_along() {
    let text = "id,x,kind\na,1,3\nb,2,4\na,5,3\nb,6,";
    let data = read(&Reader::new().label_column("kind"), text);
    assert_eq!(values(&data), [[1.0, 5.0], [2.0, 6.0]]);
    assert_eq!(data.labels(), ["3", "4"]);
    assert!(
        data.to_string()
            .ends_with(r#"(id: "id"; time: none; label: "kind"; channels: "x")"#)
    );
    assert_eq!(
        read(&Reader::new(), "id,class,x\na,up,1\na,up,2").labels(),
        ["up"]
    );
    assert_notes(
        &read(&Reader::new(), "id,label,x\na,1,1\na,1,2"),
        &["--label-column label"],
    );
    refused(
        &Reader::new().label_column("x"),
        "id,x,y\na,1,1\na,2,2",
        &["line 3", "label"],
    );
}

#[test]
fn every_mark_of_a_missing_value_is_one() {
    for mark in [".", "..", "-", "ND", "\\N", "#N/A"] {
        let text = format!("time,x\n0,{mark}\n1,2\n2,{mark}\n5,6");
        refused(&Reader::new(), &text, &["line 2", "--missing"]);
        let filled = read(&Reader::new().missing(Missing::Interpolate), &text);
        assert_eq!(values(&filled), [[2.0, 2.0, 3.0, 6.0]]);
    }
}

#[test]
fn a_channel_that_a_path_never_measured_takes_a_constant() {
    let text = "id,x,lab\na,1,\na,2,\nb,3,7\nb,4,8";
    for missing in [Missing::Refuse, Missing::Drop, Missing::Interpolate] {
        let reader = Reader::new().missing(missing);
        refused(&reader, text, &["\"a\"", "\"lab\"", "--unmeasured"]);
        let data = read(&reader.unmeasured(-1.0), text);
        assert_eq!(
            values(&data),
            [[1.0, -1.0, 2.0, -1.0], [3.0, 7.0, 4.0, 8.0]]
        );
    }
}

#[test]
fn a_front_end_words_the_options_in_notices() {
    let data = read(&Reader::new(), "t,x\n0,1\n1,2");
    let worded = data.worded_notices(|remedy| Some(format!("{}=", remedy.option()?)));
    assert!(worded[0].contains("(time_column=)") && !worded[0].contains("--"));
}

#[test]
fn remarks_are_left_out_and_other_text_is_not() {
    let data = read(&Reader::new(), "x,Remarks,y\n1,checked,2\n3,,4");
    assert_eq!(values(&data), [[1.0, 2.0, 3.0, 4.0]]);
    assert!(data.to_string().contains(r#"left out: "Remarks""#));
    let counted = read(&Reader::new(), "x,comments\n1,5\n3,7");
    assert_eq!(values(&counted), [[1.0, 5.0, 3.0, 7.0]]);
    refused(&Reader::new(), "x,city\n1,Oslo\n3,Bern", &["--id-column"]);
}
