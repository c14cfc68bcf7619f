//! Bad input is refused with its place and a remedy; untidy input reads like clean input.

use crate::common::{DUCT, Desk};
use stagger::internal::Serial;
use stagger_io::Simulation;
use stagger_io::case::{Case, KEYS, SHIPPED};
use stagger_io::store::checkpoint::Checkpoint;
use stagger_io::store::snapshot::Snapshot;

#[test]
fn each_misspelt_key_is_named_with_its_line_and_a_suggestion() {
    for (path, ..) in KEYS {
        let (table, key) = path.rsplit_once('.').unwrap_or(("", path));
        let header = if table.is_empty() { "#".into() } else { format!("[{table}]") };
        let message =
            Case::parse("typo.toml", &format!("\n{header}\n{key}{} = 1\n", &key[key.len() - 1..]), &[])
                .err()
                .unwrap()
                .to_string();
        assert!(
            message.starts_with("typo.toml:3:") && message.contains(&format!("did you mean `{key}`")),
            "{message}"
        );
    }
}

#[test]
fn bad_values_are_refused_before_anything_is_written() {
    let desk = Desk::new();
    let edits: [(&str, &str, &[&str]); 17] = [
        ("degree = 3", "degree = 13", &["bad.toml:24", "method.degree", "0 to 12"]),
        ("degree = 3", "theta = 0.6", &["bad.toml:24", "semi-implicit", "remove"]),
        ("\"rk3\"", "\"rk4\"", &["bad.toml:25", "`rk3`"]),
        ("\"1/Re\"", "-1", &["bad.toml:19", "fluid.viscosity", "positive"]),
        ("\"1/Re\"", "nan", &["bad.toml:19", "finite"]),
        ("\"1/Re\"", "\"1/0\"", &["bad.toml:19", "finite"]),
        ("\"1/Re\"", "1/Re", &["bad.toml:19", "quotes"]),
        ("\"0.1*x\"", "\"sinn(x)\"", &["bad.toml:20", "`sin`"]),
        ("\"0.1*x\"", "\"sqrt(x-1)\"", &["bad.toml:20", "not a finite number at"]),
        ("[0, \"0.1*x\"]", "[0, 0, 0]", &["bad.toml:20", "needs 2"]),
        ("half = 0.5", "half = \"height\"", &["circle"]),
        ("[\"y-\", \"y+\"]", "\"y-\"", &["bad.toml:11", "y+ has no boundary condition"]),
        ("[1, 1.5]", "[1, 1.6]", &["bad.toml:13", "1.5 and 2"]),
        ("[2, 0.3]", "[1.2, 0.1]", &["output.probe.0.at", "solid"]),
        ("[2, 0.3]", "[4, 0.1]", &["output.probe.0.at", "outside"]),
        ("\"outflow\"\npressure = 0", "\"wall\"", &["flows into a closed region", "6.66"]),
        ("version = 1", "version = 2", &["bad.toml:2", "newer"]),
    ];
    for (old, new, words) in edits {
        desk.write("bad.toml", DUCT.replace(old, new));
        desk.complains("run bad.toml", 2, words);
    }
    desk.complains(
        "run tgv3d grid.x.elements=9999 grid.y.elements=9999",
        2,
        &["needs about", "GB", "the machine has"],
    );
    desk.complains("run cavity constants.Ree=1", 2, &["--set constants.Ree=1", "`Re`"]);
    desk.complains("run cavity method.degre=1", 2, &["--set method.degre=1", "`degree`"]);
    desk.complains("run cavity output.line.0.name=../../out", 2, &["file name"]);
    desk.complains("run cavity time.dt=1e-300", 2, &["time.dt", "limit of 1e9"]);
    desk.complains("run cavty", 2, &["`cavity`"]);
    desk.complains("run nothing.toml", 2, &["cannot read nothing.toml"]);
    assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 2);
}

#[test]
fn a_case_as_people_save_it_runs_like_a_clean_one() {
    let desk = Desk::new();
    let wide = |unit: fn(u16) -> [u8; 2]| format!("\u{FEFF}{DUCT}").encode_utf16().flat_map(unit).collect();
    let forms: [Vec<u8>; 6] = [
        DUCT.into(),
        format!("\u{FEFF}{}", DUCT.replace('\n', "\r\n")).into(),
        wide(u16::to_le_bytes),
        wide(u16::to_be_bytes),
        [b"# Str\xF6mung in a legacy code page\n", DUCT.as_bytes()].concat(),
        DUCT.replace("rk3", "RK3")
            .replace("\"wall", "\"Wall")
            .replace("x+", "X+")
            .replace("[fluid]", "[Fluid]")
            .replace("sin(", "Sin(")
            .replace("Re = 50", "Re = 50.0")
            .into(),
    ];
    let history = |form: &Vec<u8>| {
        desk.write("saved.toml", form);
        desk.ok("run saved.toml --overwrite");
        desk.text("saved.run/history.csv")
    };
    let clean = history(&forms[0]);
    assert!(forms[1..].iter().all(|form| history(form) == clean));
    desk.write(
        "saved.toml",
        [DUCT.replace("\"wake\"", "").replace("name = \n", "").as_bytes(), b"name = \"D\xFCse\"\n"].concat(),
    );
    desk.complains("check saved.toml", 2, &["UTF-8"]);
}

#[test]
fn a_huge_case_is_refused_before_it_is_parsed() {
    let refusal = Case::parse("huge", &format!("{DUCT}x = [{}]", "1,".repeat(3_000_000)), &[]).err().unwrap();
    assert!(refusal.to_string().contains("too large for a case"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_grid_beyond_the_address_space_is_refused() {
    let output = crate::common::finish(
        Desk::new().spawn_after("ulimit -v 300000", "run cavity grid.x.elements=65536 grid.x.stretch=1"),
        2,
    );
    assert!(String::from_utf8_lossy(&output.stderr).contains("ulimit -v"));
}

#[test]
fn no_mangled_case_panics() {
    let pieces = [
        "",
        "0",
        "-1",
        "1e308",
        "1e-320",
        "\"",
        "[",
        "]",
        "{",
        "=",
        ".",
        "\n",
        "[]",
        "{}",
        "true",
        "\"t\"",
        "\"1/x\"",
        "é",
        "2020-01-01",
        "inf",
    ];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut accepted = 0;
    let small = Case::parse("", DUCT, &[]).unwrap().memory(1) + 1e6;
    let mut stepped = 0;
    for _ in 0..4000 {
        let (name, text) = if rng.bool() { ("", DUCT) } else { SHIPPED[rng.usize(..SHIPPED.len())] };
        // These take a hundred times as long to read.
        let is_left_out = ["sphere", "sphere-300", "packed-bed"].contains(&name) && rng.usize(..8) > 0;
        let mut words: Vec<&str> =
            if is_left_out { DUCT } else { text }.split_inclusive([' ', '\n', ',']).collect();
        for _ in 0..rng.usize(..3) {
            let at = rng.usize(..words.len());
            words[at] =
                if rng.bool() { pieces[rng.usize(..pieces.len())] } else { words[rng.usize(..words.len())] };
        }
        let setting = format!(
            "{}{}={}",
            KEYS[rng.usize(..KEYS.len())].0,
            ["", "", ".0", ".0.x", "."][rng.usize(..5)],
            pieces[rng.usize(..pieces.len())]
        );
        if let Ok(case) = Case::parse("mangled", &words.concat(), &[setting][..rng.usize(..2)]) {
            accepted += 1;
            if case.memory(1) < small {
                stepped +=
                    usize::from(Simulation::new(case).and_then(|mut simulation| simulation.step()).is_ok());
            }
        }
    }
    assert!((200..3800).contains(&accepted) && stepped > 100, "{accepted} accepted, {stepped} stepped");
}

#[test]
fn no_mangled_checkpoint_panics_or_passes() {
    mangle(include_bytes!("../fixtures/checkpoint-v1.stg"));
    mangle(include_bytes!("../fixtures/checkpoint-v2.stg"));
}

fn mangle(whole: &[u8]) {
    let desk = Desk::new();
    let mut rng = fastrand::Rng::with_seed(2);
    let open = |bytes: &[u8]| {
        desk.write("checkpoint.stg", bytes);
        Checkpoint::open(&desk.path(""), &Serial, &|_| ())
    };
    assert!(open(whole).is_ok());
    let header = 20 + usize::from(u16::from_le_bytes([whole[12], whole[13]]));
    for _ in 0..1000 {
        let mut bytes = whole.to_vec();
        let reach = if rng.bool() { header } else { whole.len() };
        bytes[rng.usize(..reach)] ^= 1 << rng.u8(..8);
        assert!(open(&bytes).is_err() && open(&whole[..rng.usize(..whole.len())]).is_err());
        // With its checksum mended, a header may be nonsense or merely different.
        let checksum = crc32fast::hash(&bytes[..header]).to_le_bytes();
        bytes[header..header + 4].copy_from_slice(&checksum);
        let _ = open(&bytes).map(|checkpoint| Snapshot::new(checkpoint).unwrap().at(&[[2.0, 0.3, 0.0]]));
    }
}
