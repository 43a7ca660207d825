//! What the command does to the files around it, and how a signal ends it.
#![cfg(unix)]

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::symlink;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use crate::command::{Folder, table};
use crate::common::*;

const GRAM: &str = "gram x.csv --device cpu";

fn folder() -> Folder {
    Folder::with(&[("x.csv", &lines(&[1.0, 0.5], 3))])
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn a_log_that_standard_output_goes_to_keeps_its_lines() {
    let folder = folder();
    for appends in [true, false] {
        for report in ["/dev/stdout", "/dev/fd/1", "log"] {
            folder.write("log", "");
            let mut log = File::options()
                .write(true)
                .append(appends)
                .open(folder.0.path().join("log"))
                .unwrap();
            writeln!(log, "before").unwrap();
            let mut command = folder.command(&format!("{GRAM} --report {report}"));
            assert!(
                command
                    .stdout(log.try_clone().unwrap())
                    .output()
                    .unwrap()
                    .status
                    .success()
            );
            writeln!(log, "after").unwrap();
            let log = text(&folder, "log");
            assert!(
                log.starts_with("before\n2.27958") && log.ends_with("}\nafter\n"),
                "{log}"
            );
        }
    }
}

#[test]
fn another_open_descriptor_is_appended_to() {
    let folder = folder();
    folder.write("log", "before\n");
    let line = format!("\"$0\" {GRAM} --report /dev/fd/3 3>>log");
    let mut shell = Command::new("sh");
    shell
        .args(["-c", &line, env!("CARGO_BIN_EXE_vsig")])
        .current_dir(folder.0.path());
    assert!(shell.output().unwrap().status.success());
    assert!(text(&folder, "log").starts_with("before\n{"));
}

#[test]
fn links_are_written_through() {
    let folder = folder();
    let place = |name: &str| folder.0.path().join(name);
    let expected = folder.run(GRAM, 0, &[]).stdout;
    std::fs::create_dir(place("store")).unwrap();
    symlink("store/next", place("out.csv")).unwrap();
    symlink("new.csv", place("store/next")).unwrap();
    symlink("store/tiles", place("job")).unwrap();
    folder.run(&format!("{GRAM} -o out.csv --checkpoint job"), 0, &[]);
    assert_eq!(folder.read("store/new.csv"), expected);
    assert!(place("out.csv").is_symlink() && place("job").is_symlink());
    assert!(!place("store/tiles").exists());

    folder.write("first.csv", "old");
    std::fs::hard_link(place("first.csv"), place("second.csv")).unwrap();
    folder.run(&format!("{GRAM} -o first.csv"), 0, &[]);
    assert_eq!(table(&folder.read("second.csv")), table(&expected));

    std::fs::hard_link(place("x.csv"), place("twin.csv")).unwrap();
    folder.run(&format!("{GRAM} -o twin.csv"), 2, &["named twice"]);
    symlink("loop.csv", place("loop.csv")).unwrap();
    folder.run(&format!("{GRAM} -o loop.csv"), 1, &["loop.csv", "loop"]);
}

#[test]
fn a_signal_ends_the_command_by_that_signal_and_leaves_no_file() {
    let folder = Folder::with(&[("x.csv", &walks(1, 1100, 40, 1))]);
    for (name, number) in [("INT", 2), ("TERM", 15)] {
        // This would take hours.
        let mut child = folder
            .command(&format!("{GRAM} --nodes 8 --refine 3 -o out.npy"))
            .spawn()
            .unwrap();
        let is_draft = |entry: std::fs::DirEntry| {
            entry.file_name() != "x.csv" && entry.metadata().is_ok_and(|file| file.len() > 0)
        };
        while !folder.0.path().read_dir().unwrap().flatten().any(is_draft) {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        let line = format!("kill -{name} {}", child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &line])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert_eq!(folder.names(), ["x.csv"]);
    }
}
