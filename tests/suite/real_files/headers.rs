//! What stands above and below the data.

use vsig::io::{Missing, Reader};

use super::{assert_notes, read, refused, times, values};

const PRICES: &str = "2023-02-01,1,2,3,4\n2023-02-03,5,6,7,8\n";

#[test]
fn a_header_of_levels_names_its_columns_by_those_that_vary() {
    let one = format!("Price,Close,High,Low,Open\nTicker,A,A,A,A\nDate,,,,\n{PRICES}");
    let data = read(&Reader::new().time_column("date").columns(["High"]), &one);
    assert_eq!(values(&data), [[2.0, 6.0]]);
    assert_eq!(times(&data, 0), [0.0, 2.0]);
    assert!(data.notices().is_empty());

    let two = format!("Price,Close,Close,Open,Open\nTicker,A,7203,A,7203\nDate,,,,\n{PRICES}");
    let closes = read(&Reader::new().columns(["Close"]), &two);
    assert_eq!(closes.channel_names(), ["Close A", "Close 7203"]);
    assert_eq!(values(&closes), [[1.0, 2.0, 5.0, 6.0]]);
    assert_eq!(
        values(&read(&Reader::new().columns(["Open A"]), &two)),
        [[3.0, 7.0]]
    );
}

#[test]
fn names_are_told_from_units_and_titles() {
    for top in [
        "stamp,speed,height\ns,m/s,m\n",
        "stamp,speed,height\n,[kt],[ft]\n,Avg,Avg\n",
        "Flight,Flight,Flight\nstamp,speed,height\n",
    ] {
        let data = read(&Reader::new(), &format!("{top}10:00,1,2\n10:30,3,4\n"));
        assert_eq!(data.channel_names(), ["speed", "height"], "{top:?}");
        assert_eq!(values(&data), [[1.0, 2.0, 3.0, 4.0]]);
    }
    let futures = read(
        &Reader::new(),
        "date,Mar-24,Jun-24\n2024-01-02,1,2\n2024-01-03,3,4",
    );
    assert_eq!(futures.channel_names(), ["Mar-24", "Jun-24"]);
}

#[test]
fn notes_below_the_data_are_skipped_with_a_warning() {
    for footer in [
        "\nCopyright 2022 Example\n",
        "Source: the bank\n",
        "Source: the bank,,\n,,\n1) provisional,,\n",
        "\nSource: the bank, March, 2022\n",
        "\n\"Notes:\nnone\"\nLast updated,2022-01-01\n",
        "\n Annual figures\ntime,x,y\n2022,5,6\n",
    ] {
        let data = read(&Reader::new(), &format!("time,x,y\n0,1,2\n1,3,4\n{footer}"));
        assert_eq!(values(&data), [[1.0, 2.0, 3.0, 4.0]], "{footer:?}");
        assert_notes(&data, &["line"]);
    }
    let mixed_ids = read(&Reader::new(), "id,x\n7,1\n7,2\n\nA,3\n");
    assert_eq!(values(&mixed_ids), [vec![1.0, 2.0], vec![3.0]]);
    let with_ids = read(&Reader::new(), "id,x\na,1\na,2\n\nMade by hand,\n");
    assert_eq!(values(&with_ids), [[1.0, 2.0]]);
}

#[test]
fn a_row_with_a_bad_cell_is_neither_header_nor_footer() {
    for (text, cell) in [
        ("id,time,x\na,0,#DIV/0!\na,1,2\na,2,3", "#DIV/0!"),
        ("id,time,x\na,0,oops\nb,1,2\nb,2,3", "oops"),
        ("id,x\na,oops\na,2\na,3", "oops"),
        (
            "date,x\n2024-01-01,oops\n2024-01-02,2\n2024-01-03,3",
            "oops",
        ),
        ("a,b,c,d\n1,x,y,z\n1,2,3,4\n1,2,3,4", "\"x\""),
        ("x\n#VALUE!\n2\n3", "#VALUE!"),
        ("#VALUE!\n2\n3", "#VALUE!"),
        ("id,x\na,1\na,2\na,oops", "oops"),
        ("x\n1\n2\noops", "oops"),
        ("x,y\n1,2\n3,4\n\n5,oops", "oops"),
        ("time,x\n0,1\nA note,\n1,2\n2,3", "A note"),
    ] {
        refused(&Reader::new(), text, &["line", cell]);
    }
    assert_notes(&read(&Reader::new(), "1.5x\n2\n3"), &["1.5x", "--header"]);
    let gap = read(
        &Reader::new().missing(Missing::Interpolate),
        "id,x\na,\na,2\na,3",
    );
    assert_eq!(values(&gap), [[2.0, 2.0, 3.0]]);
}

#[test]
fn a_table_far_longer_than_its_sample_is_read_whole() {
    let rows = (0..6000).map(|row| format!("p{},{},{row}\n", row % 3, row / 3));
    let text = format!("id,time,x\n{}\nThe end\n", String::from_iter(rows));
    let data = Reader::new().read_from(text.as_bytes()).unwrap();
    for (path, found) in values(&data).into_iter().enumerate() {
        assert_eq!(
            found,
            Vec::from_iter((0..2000).map(|point| (3 * point + path) as f64))
        );
    }
    refused(
        &Reader::new(),
        &text.replace(",5998\n", ",\n"),
        &["line 6000", "path 1"],
    );
}

#[test]
fn a_header_alone_says_that_there_are_no_paths() {
    assert_notes(&read(&Reader::new(), "id,time,x\n"), &["no rows"]);
}
