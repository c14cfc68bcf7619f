use serde_json::Value;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_stagger");

/// A small case with a solid, a probe and a boundary that changes with time.
pub const DUCT: &str = include_str!("../fixtures/case-v1.toml");

/// The like with scalars.
pub const HEATED: &str = include_str!("../fixtures/heated.toml");

/// A coarse turbulent channel with a scalar, and every kind of statistics.
pub const TURBULENT: &str = include_str!("../fixtures/turbulent.toml");

/// A scratch folder that holds [`DUCT`] as `duct.toml`, and in which commands run.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("duct.toml", DUCT);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    /// Every file under a folder, with its contents.
    pub fn tree(&self, name: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = BTreeMap::new();
        for entry in std::fs::read_dir(self.path(name)).unwrap() {
            let inner = format!("{name}/{}", entry.unwrap().file_name().display());
            if self.path(&inner).is_dir() {
                files.extend(self.tree(&inner))
            } else {
                drop(files.insert(inner.clone(), self.bytes(&inner)))
            }
        }
        files
    }

    /// Copies a folder of the fixtures here.
    pub fn copy_fixture(&self, fixture: &str, name: &str) {
        let source = format!("{}/tests/fixtures/{fixture}", env!("CARGO_MANIFEST_DIR"));
        self.tree(&source)
            .into_iter()
            .for_each(|(path, contents)| self.write(&path.replacen(&source, name, 1), contents));
    }

    /// Starts the program from a shell, after `preamble`.
    pub fn spawn_after(&self, preamble: &str, arguments: &str) -> Child {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{preamble}; exec \"$0\" \"$@\""), PROGRAM]);
        self.launch(shell, arguments)
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn summary(&self, folder: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{folder}/summary.json"))).unwrap()
    }

    /// The numbers in one column of a CSV file.
    pub fn column(&self, name: &str, column: usize) -> Vec<f64> {
        self.text(name)
            .lines()
            .skip(1)
            .map(|line| line.split(',').nth(column).unwrap().parse().unwrap())
            .collect()
    }

    /// The column of this name in a CSV file. Empty cells are NaN.
    #[track_caller]
    pub fn named(&self, name: &str, column: &str) -> Vec<f64> {
        let text = self.text(name);
        let index = text.lines().next().unwrap().split(',').position(|own| own == column).unwrap();
        let cells = text.lines().skip(1).map(|line| line.split(',').nth(index).unwrap());
        cells.map(|cell| if cell.is_empty() { f64::NAN } else { cell.parse().unwrap() }).collect()
    }

    /// The values in a NumPy file.
    pub fn array(&self, name: &str) -> Vec<f64> {
        self.bytes(name)[128..].as_chunks().0.iter().map(|&number| f64::from_le_bytes(number)).collect()
    }

    /// Starts `program`. Arguments are split at spaces, and `KEY=VALUE` stands for `--set KEY=VALUE`.
    pub fn launch(&self, mut program: Command, arguments: &str) -> Child {
        let words = arguments.split_whitespace().flat_map(|word| {
            if word.contains('=') && !word.starts_with("--") { vec!["--set", word] } else { vec![word] }
        });
        program
            .args(words)
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    pub fn spawn(&self, arguments: &str) -> Child {
        self.launch(Command::new(PROGRAM), arguments)
    }

    /// What a successful command prints.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        String::from_utf8(finish(self.spawn(arguments), 0).stdout).unwrap()
    }

    /// Runs a command that must end with `status` and say each of `words` on standard error.
    #[track_caller]
    pub fn complains(&self, arguments: &str, status: i32, words: &[&str]) {
        let message = String::from_utf8(finish(self.spawn(arguments), status).stderr).unwrap();
        assert!(
            words.iter().all(|word| message.contains(word)),
            "{arguments}: expected {words:?} in: {message}"
        );
    }

    /// Waits for a running program to write a file.
    pub fn wait_for(&self, name: &str) {
        let start = Instant::now();
        while !self.path(name).exists() {
            assert!(start.elapsed() < Duration::from_secs(120), "{name} never appeared");
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

#[track_caller]
pub fn finish(child: Child, status: i32) -> Output {
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{}", String::from_utf8_lossy(&output.stderr));
    output
}

#[cfg(unix)]
pub fn signal(name: &str, process: u32) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status().unwrap().success());
}
