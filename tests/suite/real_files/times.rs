//! Times in their many spellings, and points that share one.

use vsig::io::{Missing, Reader, Ties, TimeUnit};

use super::{assert_notes, read, refused, times, values};

#[test]
fn days_weeks_months_and_quarters() {
    for (first, second, days) in [
        ("2019 Dec", "2020 Feb", 62.0),
        ("December 2019", "February 2020", 62.0),
        ("Dec-19", "Feb-20", 62.0),
        ("2019M12", "2020M02", 62.0),
        ("12/2019", "2/2020", 62.0),
        ("2021 Q4", "2022 Q1", 92.0),
        ("Q4 2021", "Q1-2022", 92.0),
        ("2020-W53", "2021-W02", 14.0),
        ("28-Feb-24", "01-Mar-24", 2.0),
        ("28FEB2024", "01MAR2024", 2.0),
        ("2/28/24", "3/1/24", 2.0),
        ("Wednesday, 28th February 2024", "Fri, 1st Mar 2024", 2.0),
        ("2024年2月28日", "2024年3月1日", 2.0),
        ("Wed Feb 28 06:00:00 2024", "Fri Mar  1 18:00:00 2024", 2.5),
        ("20240228T060000Z", "20240301T180000Z", 2.5),
        ("12:00", "48:00", 1.5),
        ("0 days 06:00:00", "2 days 18:00:00", 2.5),
    ] {
        let data = read(
            &Reader::new(),
            &format!("when,x\n\"{first}\",1\n\"{second}\",2"),
        );
        assert_eq!(times(&data, 0), [0.0, days], "{first}");
    }
}

#[test]
fn a_time_in_several_columns() {
    for (columns, text) in [
        (None, "Date,Time,x\n2024-02-28,23:30,1\n2024-02-29,01:30,2"),
        (
            None,
            "time,x,date\n11:30 PM,1,2/28/2024\n1:30 AM,2,2/29/2024",
        ),
        (
            None,
            "Date;Time;x\n28/02/2024;23.30.00;1\n29/02/2024;01.30.00;2",
        ),
        (None, "2024.02.28,23:30,1\n2024.02.29,01:30,2"),
        (None, "Date,Time,x\n01/02/2024,10:00,1\n01/02/2024,12:00,2"),
        (Some("d,c"), "d,c,x\n2024-02-28,23:30,1\n2024-02-29,01:30,2"),
        (
            Some("date,time"),
            "date,time,x\n20240228,2330,1\n20240229,130,2",
        ),
        (
            Some("date,hour"),
            "date,hour,x\n2024-02-28,23,1\n2024-02-29,1,2",
        ),
        (
            Some("1,2,3,4"),
            "year,month,day,hour,x\n2024,2,28,23,1\n2024,2,29,1,2",
        ),
    ] {
        let mut reader = Reader::new().time_unit(TimeUnit::Hour);
        if let Some(columns) = columns {
            reader = reader.time_column(columns);
        }
        let data = read(&reader, text);
        assert_eq!(times(&data, 0), [0.0, 2.0], "{text:?}");
        assert_eq!(values(&data), [[1.0, 2.0]]);
    }
    let quarters = "year,quarter,x\n2021,4,1\n2022,1,2";
    assert_eq!(
        times(&read(&Reader::new().time_column("1,2"), quarters), 0),
        [0.0, 92.0]
    );
    refused(
        &Reader::new(),
        "date,sunrise,x\n2024-02-28,06:50,1",
        &["--time-column date,sunrise"],
    );
}

#[test]
fn epoch_numbers_take_a_unit_and_lose_no_digit() {
    let text = "time,x\n1700000000000000001,1\n1700000000000500001,2";
    assert_eq!(
        times(
            &read(&Reader::new().time_unit(TimeUnit::Millisecond), text),
            0
        ),
        [0.0, 0.5]
    );
}

#[test]
fn points_that_share_a_time_follow_the_rule() {
    let rows = ["10:00:00,1", "10:00:02.50,2", "10:00:02.50,3", "10:00:03,4"];
    let seconds = Reader::new().time_unit(TimeUnit::Second);
    let newest_first = Vec::from_iter(rows.into_iter().rev());
    for rows in [&rows[..], &newest_first] {
        let text = format!("time,x\n{}", rows.join("\n"));
        refused(&seconds, &text, &["line 4", "10:00:02.50", "--ties last"]);
        let last = read(&seconds.clone().ties(Ties::Last), &text);
        assert_eq!(values(&last), [[1.0, 3.0, 4.0]]);
        assert_eq!(times(&last, 0), [0.0, 2.5, 3.0]);
        assert_notes(&last, &["1 point"]);
        let jump = read(&seconds.clone().ties(Ties::Jump), &text);
        assert_eq!(values(&jump), [[1.0, 2.0, 3.0, 4.0]]);
        assert_eq!(times(&jump, 0), [0.0, 2.5, 2.5, 3.0]);
    }
}

#[test]
fn a_point_that_loses_a_tie_counts_for_nothing() {
    let last = Reader::new().ties(Ties::Last);
    assert_eq!(values(&read(&last, "time,x\n0,\n0,1\n1,2")), [[1.0, 2.0]]);
    let text = "time,x\n0,0\n1,9\n1,\n2,4";
    refused(&last, text, &["line 4"]);
    assert_eq!(
        values(&read(&last.missing(Missing::Interpolate), text)),
        [[0.0, 2.0, 4.0]]
    );
}
