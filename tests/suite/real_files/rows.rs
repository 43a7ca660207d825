//! Tables with a path in each row.

use vsig::io::{Reader, TableLayout};

use super::{assert_notes, read, refused, times, values};

fn rows() -> Reader {
    Reader::new().layout(TableLayout::Rows)
}

#[test]
fn the_ucr_archive_padded_or_not() {
    for text in [
        "1\t0.5\t1.5\t2.5\n2\t3.5\t4.5\tNaN\n",
        "1,0.5,1.5,2.5\n2,3.5,4.5,\n",
        "1,0.5,1.5,2.5\n2,3.5,4.5\n",
        "  1.0000000e+00  5.0e-01  1.5e+00  2.5e+00\n  2.0000000e+00  3.5e+00  4.5e+00\n",
        "A title\n\nlabel;t0;t1;t2\n1;0,5;1,5;2,5\n2;3,5;4,5;\n\nA note\n",
    ] {
        let data = read(&rows().label_column("1"), text);
        assert_eq!(
            values(&data),
            [vec![0.5, 1.5, 2.5], vec![3.5, 4.5]],
            "{text:?}"
        );
        assert_eq!(data.labels(), ["1", "2"]);
        assert_eq!(times(&data, 1), [0.0, 1.0]);
    }
    assert_notes(
        &read(&rows(), "1,0.5,1.5\n2,3.5,4.5"),
        &["--label-column 1"],
    );
}

#[test]
fn series_are_not_taken_for_points_unasked() {
    let series = |row: usize| {
        let points = (1..=12).map(|point| format!(",{}.{point:02}", 3 * row));
        format!("{}{}\n", row % 2, String::from_iter(points))
    };
    let text = String::from_iter((0..20).map(series));
    refused(
        &Reader::new(),
        &text,
        &["--layout rows", "--label-column 1"],
    );
    assert_eq!(
        read(&Reader::new().layout(TableLayout::Long), &text)
            .paths()
            .channels(),
        13
    );
    refused(
        &Reader::new(),
        "1,0.5,1.5,2.5\n2,3.5,4.5\n1,1.5,2.5,3.5",
        &["--layout rows"],
    );
    let named = "id,t0,t1,t2,t3,t4,t5\na,1,2,3,4,5,6\nb,6,5,4,3,2,1";
    refused(&Reader::new(), named, &["--layout rows"]);
    assert_eq!(read(&rows(), named).ids(), ["a", "b"]);
}

#[test]
fn headers_of_numbers_and_of_dates() {
    for header in [
        ",0,1,2",
        "id,1990,1991,1992",
        "V1,V2,V3,V4",
        "V1,V2,V3,V4\n-,m,m,m",
    ] {
        let data = read(&rows(), &format!("{header}\na,0.5,1,2\nb,3,4,5"));
        assert_eq!(
            values(&data),
            [[0.5, 1.0, 2.0], [3.0, 4.0, 5.0]],
            "{header}"
        );
        assert_eq!(data.ids(), ["a", "b"]);
    }
    refused(&rows(), "0,1,2\n0.5,1,2", &["--header"]);
    let dated = "Country,Lat,1/22/20,1/23/20,1/27/20\nPeru,-9.2,1,2,4";
    refused(&rows(), dated, &["--ignore-columns Lat"]);
    let data = read(&rows().ignore_columns(["Lat"]), dated);
    assert_eq!(values(&data), [[1.0, 2.0, 4.0]]);
    assert_eq!(times(&data, 0), [0.0, 1.0, 5.0]);
}

#[test]
fn a_gap_or_a_bad_cell_in_a_row_is_named() {
    refused(
        &rows(),
        "0.5,,2\n3,4,5",
        &["line 1", "point 1", "--missing"],
    );
    refused(&rows(), "0.5,1,2\n3,oops,5\n3,4,5", &["line 2", "oops"]);
    refused(&rows(), "0.5,1,oops\n3,4,5", &["line 1", "oops"]);
}

#[test]
fn a_last_row_of_sums_is_no_path() {
    for column in ["id", "label"] {
        let text = format!("{column},t0,t1\na,1,2\nb,3,5\nTotal,4,7\n");
        refused(&rows(), &text, &["\"Total\"", "sums"]);
    }
    let classes = read(&rows(), "label,t0,t1\nsum,1,2\nproduct,3,5\nsum,4,7\n");
    assert_eq!(classes.labels(), ["sum", "product", "sum"]);
}
