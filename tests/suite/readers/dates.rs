//! Dates as times.

use super::*;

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
