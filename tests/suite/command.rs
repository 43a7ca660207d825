//! The command's contract.

use std::io::{Read, Write};
use std::process::{Command, Output, Stdio};

use vsig::ndarray::{Array2, s};
use vsig::{Device, Paths, Signature, SignatureKernel, StaticKernel, Transforms};

use crate::common::*;

/// A folder to run the command in.
pub struct Folder(pub tempfile::TempDir);

impl Folder {
    pub fn with(files: &[(&str, &Paths)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, paths) in files {
            let mut text = format!(
                "id,time{}\n",
                (0..paths.channels())
                    .map(|channel| format!(",x{channel}"))
                    .collect::<String>()
            );
            for path in 0..paths.len() {
                for (time, point) in paths
                    .times(path)
                    .unwrap()
                    .iter()
                    .zip(paths.points(path).unwrap().rows())
                {
                    text += &format!(
                        "{path},{time}{}\n",
                        point
                            .iter()
                            .map(|value| format!(",{value}"))
                            .collect::<String>()
                    );
                }
            }
            folder.write(name, text);
        }
        folder
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_vsig"));
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// Checks the exit status and the words on standard error.
    #[track_caller]
    pub fn run(&self, line: &str, status: i32, words: &[&str]) -> Output {
        let output = self.command(line).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {said}");
        words
            .iter()
            .for_each(|word| assert!(said.contains(word), "{word:?} is not in: {said}"));
        assert!(status == 0 || output.stdout.is_empty());
        output
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = std::fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }
}

pub fn table(bytes: &[u8]) -> Array2<f64> {
    let rows: Vec<Vec<f64>> = std::str::from_utf8(bytes)
        .unwrap()
        .lines()
        .map(|line| {
            line.split(',')
                .map(|number| number.parse().unwrap())
                .collect()
        })
        .collect();
    Array2::from_shape_vec((rows.len(), rows[0].len()), rows.concat()).unwrap()
}

#[test]
fn scores_and_tests_are_those_of_the_library() {
    let (x, y) = (walks(1, 4, 6, 2), walks(2, 3, 6, 2));
    let folder = Folder::with(&[("x.csv", &x), ("y.csv", &y)]);
    let printed = |line: &str| table(&folder.run(line, 0, &[]).stdout);
    let asked = SignatureKernel::new(&kernel("classical"));
    let scores = asked.score(&Device::cpu(), &x, &y).unwrap().into_values();
    assert_eq!(printed("score x.csv y.csv").column(0), scores);
    let test = asked.two_sample_test(&Device::cpu(), &x, &y, 500, 7);
    let test = test.unwrap().into_values();
    let row = printed("test x.csv y.csv --permutations 500 --seed 7");
    assert_eq!(row.row(0).to_vec(), [test.statistic(), test.p_value()]);
    folder.run("test x.csv y.csv --permutations 0", 2, &["--permutations"]);
}

#[test]
fn written_signatures_join_and_have_logarithms() {
    let whole = walk(3, 9, 2);
    let [all, first, second] = [0..9, 0..5, 4..9].map(|part| single(whole.slice(s![part, ..])));
    let folder = Folder::with(&[("all.csv", &all), ("a.csv", &first), ("b.csv", &second)]);
    let printed = |line: &str| table(&folder.run(line, 0, &[]).stdout);
    folder.run("signature a.csv --depth 4 -o sa.npy", 0, &[]);
    folder.run("signature b.csv --depth 4 -o sb.csv", 0, &[]);
    folder.run("join sa.npy sb.csv --channels 2 -o joined.csv", 0, &[]);
    let expected = printed("signature all.csv --depth 4");
    assert_below!(
        distance(&table(&folder.read("joined.csv")), &expected),
        1e-14
    );

    folder.run(
        "log joined.csv --channels 2 --basis brackets -o log.csv",
        0,
        &[],
    );
    let logarithm = printed("signature all.csv --depth 4 --log brackets");
    assert_below!(distance(&table(&folder.read("log.csv")), &logarithm), 1e-14);
    let back = printed("exp log.csv --channels 2 --basis brackets");
    assert_below!(distance(&back, &expected), 1e-14);

    let names = folder.run("words --channels x,y --depth 2 --log brackets", 0, &[]);
    assert_eq!(names.stdout, b"x\ny\n[x,y]\n");
    folder.write("headed.csv", "one,x\n1,2\n");
    folder.run("log headed.csv --channels 1 --basis words", 1, &["line 1"]);
    folder.write("ragged.csv", "1,2\n1,2,2\n");
    folder.run("log ragged.csv --channels 1 --basis words", 1, &["line 2"]);
}

#[test]
fn the_command_prints_exactly_what_the_library_computes() {
    let (x, y) = (uneven(1, ragged(1, &[5, 9, 2], 2)), walks(2, 3, 6, 2));
    let (folder, cpu, memory) = (
        Folder::with(&[("x.csv", &x), ("y.csv", &y)]),
        Device::cpu(),
        kernel("exponential:rates=1,5:weights=0.7,0.3"),
    );
    folder.write(
        "kernel.json",
        format!("\u{feff}{}", memory.to_json().unwrap()),
    );
    let printed = |line: &str| {
        table(
            &folder
                .run(
                    &format!("{line} --kernel kernel.json --device cpu"),
                    0,
                    &["3 paths", "cpu, f64"],
                )
                .stdout,
        )
    };
    let (kernel, lifted) = (
        SignatureKernel::new(&memory),
        Transforms::new().scale(-0.5).lead_lag(true).add_time(true),
    );
    assert_eq!(
        &printed("gram x.csv"),
        kernel.gram(&cpu, &x).unwrap().values()
    );
    let options = kernel
        .clone()
        .static_kernel(StaticKernel::Rbf { gamma: 0.5 })
        .normalize(true)
        .nodes(3)
        .refine(1)
        .transforms(lifted);
    assert_eq!(
        &printed(
            "gram x.csv y.csv --rbf-gamma 0.5 --normalize --nodes 3 --refine 1 --scale -0.5 \
             --lead-lag --add-time"
        ),
        options.cross_gram(&cpu, &x, &y).unwrap().values()
    );
    assert_eq!(
        printed("paired x.csv y.csv --depth 3").column(0),
        kernel
            .clone()
            .depth(3)
            .paired(&cpu, &x, &y)
            .unwrap()
            .values()
    );
    assert_eq!(
        printed("mmd x.csv y.csv --tolerance 1e-9")[(0, 0)],
        kernel
            .tolerance(1e-9)
            .mmd(&cpu, &x, &y)
            .unwrap()
            .into_values()
    );
    assert_eq!(
        printed("signature x.csv --depth 3 --prefixes --lag 0.5"),
        Signature::new(&memory, 3)
            .prefixes(true)
            .lag(0.5)
            .compute(&cpu, &x)
            .unwrap()
            .values()
            .flat()
    );
}

#[test]
fn files_reports_and_standard_input() {
    let folder = Folder::with(&[
        ("x.csv", &walks(3, 2, 4, 2)),
        ("ragged.csv", &ragged(3, &[2, 3], 1)),
    ]);
    let csv = folder
        .run("signature x.csv --depth 2 --prefixes --device cpu", 0, &[])
        .stdout;
    assert!(
        folder
            .run(
                "signature x.csv --depth 2 --prefixes --device cpu -o out.npy",
                0,
                &[]
            )
            .stdout
            .is_empty()
    );
    let stacked = vsig::io::Reader::new()
        .read_bytes(&folder.read("out.npy"))
        .unwrap()
        .into_paths();
    assert_eq!(
        (stacked.len(), stacked.points(1).unwrap()),
        (2, table(&csv).slice(vsig::ndarray::s![4.., ..]))
    );
    folder.run(
        "signature ragged.csv --depth 2 --prefixes -o out.npy",
        1,
        &["differ in length"],
    );

    folder.run(
        "gram x.csv --device gpu -o gram.csv --report report.json",
        0,
        &["gpu (", "f32"],
    );
    let report: serde_json::Value = serde_json::from_slice(&folder.read("report.json")).unwrap();
    assert_eq!(
        [&report["precision"], &report["method"]],
        ["f32", "collocation"]
    );
    assert!(
        report["device"].as_str().unwrap().starts_with("gpu")
            && ["nodes", "refine", "error_estimate", "compute_seconds"]
                .iter()
                .all(|field| report[field].is_number())
    );
    assert!(
        String::from_utf8(folder.run("devices", 0, &[]).stdout)
            .unwrap()
            .starts_with("0: ")
    );

    let mut child = folder.command("gram - --device cpu").spawn().unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(&folder.read("x.csv"))
        .unwrap();
    assert_below!(
        distance(
            &table(&child.wait_with_output().unwrap().stdout),
            &table(&folder.read("gram.csv"))
        ),
        1e-4
    );
}

#[test]
fn wrong_usage_is_status_2_and_failure_is_1() {
    let folder = Folder::with(&[("x.csv", &walks(4, 2, 4, 2))]);
    for options in [
        "--nodes 2 --tolerance 1e-3",
        "--method predictor-corrector --tolerance 1e-3",
        "--nodes 9",
        "--tolerance -1",
        "--method fft",
        "--depth 2 --rbf-gamma 1 --method state-space",
        "--prefixes",
        "--device tpu",
        "--dt 0",
        "-o out.txt",
        "-o x.csv",
        "--shard 0/2",
    ] {
        folder.run(&format!("gram x.csv {options}"), 2, &["error"]);
    }
    for options in [
        "--order 1 --tolerance 1e-3",
        "--order 3",
        "--method collocation",
        "--lag -1",
    ] {
        folder.run(
            &format!("signature x.csv --depth 2 {options}"),
            2,
            &["error"],
        );
    }
    folder.run("gram absent.csv", 1, &["absent.csv"]);
    folder.run("gram x.csv --kernel absent.json", 1, &["absent.json"]);
    folder.run("gram x.csv --kernel fractional:beta=0.3", 1, &["--depth"]);
    folder.run("gram x.csv --device 99", 1, &["vsig devices"]);
    folder.write("swapped.csv", "x1,x0\n1,2\n3,4\n");
    folder.run(
        "gram x.csv swapped.csv",
        1,
        &["different orders", "--columns"],
    );
}

#[test]
fn without_a_driver_auto_is_the_cpu_and_gpu_is_an_error() {
    let folder = Folder::with(&[("x.csv", &walks(5, 2, 4, 2))]);
    let run = |line: &str| {
        folder
            .command(line)
            .env("WGPU_BACKEND", "noop")
            .output()
            .unwrap()
    };
    assert!(
        String::from_utf8(run("gram x.csv").stderr)
            .unwrap()
            .contains("cpu, f64")
    );
    let refused = run("gram x.csv --device gpu");
    assert!(
        refused.status.code() == Some(1)
            && String::from_utf8(refused.stderr)
                .unwrap()
                .contains("no GPU adapter")
    );
}

#[test]
fn a_failed_run_leaves_files_as_they_were() {
    let folder = Folder::with(&[("x.csv", &lines(&[1e200], 2))]);
    folder.write("old.npy", "precious");
    folder.run("gram x.csv -o old.npy", 1, &[]);
    assert_eq!(
        (folder.read("old.npy"), folder.names()),
        (
            b"precious".to_vec(),
            vec!["old.npy".to_owned(), "x.csv".to_owned()]
        )
    );
    // The input does not exist either, so the outputs were checked first.
    folder.run("gram absent.csv -o no/such/folder.npy", 1, &["folder.npy"]);
    folder.run(
        "gram absent.csv --report no/such/report.json",
        1,
        &["report.json"],
    );
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let folder = Folder::with(&[("x.csv", &walks(6, 1, 3000, 2))]);
    let mut child = folder
        .command("signature x.csv --depth 5 --prefixes --device cpu")
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 4])
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    Folder::with(&[("x.csv", &walks(7, 2, 4, 2))]).run(
        "gram x.csv -o /dev/full",
        1,
        &["No space left"],
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_cpu_run_loads_no_gpu_driver() {
    let folder = Folder::with(&[("x.csv", &walks(8, 2, 4, 2))]);
    let loads_vulkan = |device: &str| {
        String::from_utf8_lossy(
            &folder
                .command(&format!("gram x.csv --device {device}"))
                .env("LD_DEBUG", "files")
                .output()
                .unwrap()
                .stderr,
        )
        .contains("libvulkan")
    };
    assert_eq!([loads_vulkan("cpu"), loads_vulkan("gpu")], [false, true]);
}

#[test]
fn the_heat_map_groups_the_classes() {
    let folder = Folder::with(&[]);
    folder.write(
        "x.ts",
        "@classLabel true up down\n@data\n0,1:up\n0,-1:down\n0,1:up\n0,-1:down\n",
    );
    folder.run("gram x.ts --device cpu --plot map.jpg", 2, &[".png"]);
    folder.run("gram x.ts --device cpu --plot map.png", 0, &[]);
    let mut reader = png::Decoder::new(std::io::Cursor::new(folder.read("map.png")))
        .read_info()
        .unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    for (row, column) in (0..16).map(|cell| (cell / 4, cell % 4)) {
        let expected = colorous::VIRIDIS
            .eval_continuous(f64::from(row / 2 == column / 2))
            .into_array();
        assert_eq!(
            pixels[3 * ((124 + 180 * row) * width + 220 + 180 * column)..][..3],
            expected
        );
    }
}
