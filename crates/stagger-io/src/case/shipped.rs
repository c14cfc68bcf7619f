//! The cases that come with the program.

use crate::error::{Error, Result};
use crate::text;

macro_rules! shipped {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../cases/", $name, ".toml")))),*] };
}

/// The name and the text of each shipped case. Its first line describes it.
pub const SHIPPED: &[(&str, &str)] = shipped!(
    "cavity" "cavity-paper" "cavity3d" "cavity3d-paper" "blasius" "blasius-paper" "step" "step-paper" "step3d"
    "step3d-paper" "tgv3d" "tgv3d-octant" "tgv3d-paper" "tgv3d-paper-p6" "cylinder" "poiseuille"
    "channel" "channel-minimal" "round-cylinder" "aerofoil" "pipe" "sphere" "sphere-300" "packed-bed" "wing"
    "cylinder-stability" "vibrating-cylinder" "flapping-foil" "channel-les" "building"
    "heated-cavity" "rayleigh-benard" "kelvin-helmholtz" "tgv2d" "abc3d" "womersley"
);

/// The files that shipped cases read: each one's case, its name and its contents.
pub const SHIPPED_FILES: &[(&str, &str, &[u8])] =
    &[("wing", "wing.stl", include_bytes!("../../cases/wing.stl"))];

/// The text of a shipped case.
pub fn shipped(name: &str) -> Result<&'static str> {
    let found = SHIPPED.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, text)| *text);
    found.ok_or_else(|| {
        Error::Input(format!(
            "no file or shipped case is called \"{name}\": {}",
            text::suggest(name, SHIPPED.iter().map(|(known, _)| *known))
        ))
    })
}
