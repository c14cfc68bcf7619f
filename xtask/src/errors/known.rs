//! Flows with known answers.

use anyhow::Result;
use stagger_io::Case;
use std::f64::consts::{PI, TAU};

pub(super) struct Known {
    pub(super) name: &'static str,
    /// A case's text, or the name of a shipped one.
    source: &'static str,
    settings: &'static str,
    /// By the names that a study has for them.
    pub(super) answers: Vec<(&'static str, f64)>,
    /// Those that have too few digits for a study.
    pub(super) rough_answers: Vec<(&'static str, f64)>,
    /// The degrees at which the warning is tried.
    pub(super) degrees: &'static [usize],
    /// What a study is asked for. Without one, there is no study.
    pub(super) tolerance: Option<f64>,
}

impl Known {
    fn new(name: &'static str, source: &'static str, answers: &[(&'static str, f64)]) -> Self {
        Self {
            name,
            source,
            settings: "",
            answers: answers.into(),
            rough_answers: Vec::new(),
            degrees: &[1, 2, 3, 4, 6],
            tolerance: Some(1e-4),
        }
    }

    pub(super) fn case(&self, more: &[String]) -> Result<Case> {
        let quiet = ["output.fields=false", "output.pictures=false"];
        let settings: Vec<_> = self
            .settings
            .split_whitespace()
            .chain(quiet)
            .map(String::from)
            .chain(more.iter().cloned())
            .collect();
        let text =
            if self.source.contains('\n') { self.source } else { stagger_io::case::shipped(self.source)? };
        Ok(Case::parse(self.name, text, &settings)?)
    }
}

macro_rules! text {
    ($name:literal) => {
        include_str!(concat!("../../data/known/", $name, ".toml"))
    };
}

/// The published answers are those of Nabh (1998) for the cylinder, Botella and Peyret (1998) for the cavity, Le Quéré (1991) and
/// Hortmann et al. (1990) for the heated one, Vreman and Kuerten (2014) for the channel, and the first workshop on high-order methods (2012) for the 3D vortex.
pub(super) fn all() -> Vec<Known> {
    let wake = 20.0 - (400.0 + 4.0 * PI * PI).sqrt();
    let on_axis = |n: f64| 4.0 / PI.powi(3) * (0.5 * n * PI).sin() / (n.powi(3) * (0.5 * n * PI).cosh());
    let duct = 0.125 - (0..20).map(|k| on_axis(f64::from(2 * k + 1))).sum::<f64>();
    let nusselt = |nusselt: f64, rayleigh: f64| [("fluxes.x-.T", nusselt / (0.71 * rayleigh).sqrt())];
    let cylinder = [("forces.rod.force_x", 0.002 * 5.579_535_233_84)];
    let annulus = [
        ("fluxes.inner.T", TAU * 0.05 / 5_f64.ln()),
        ("forces.inner.torque_z", -4.0 * PI * 0.05 * 0.01 * 0.25 / 0.24),
    ];
    let vortex = [("probes.a.u", 1.0 + (-0.1_f64).exp() * (-4.5_f64).sin() * 0.4_f64.cos())];
    vec![
        Known::new("cylinder", text!("cylinder"), &cylinder),
        Known {
            settings: "grid.refine= grid.x.size=0.2 grid.y.size=0.2",
            tolerance: Some(1e-3),
            ..Known::new("cylinder on even elements", text!("cylinder"), &cylinder)
        },
        Known::new(
            "Kovasznay",
            text!("kovasznay"),
            &[("probes.a.u", 1.0 - (0.2 * wake).exp() * (0.3 * TAU).cos())],
        ),
        Known::new("suction", text!("suction"), &[("probes.a.u", 1.0 - (-1_f64).exp())]),
        Known::new("carried vortex", text!("vortex"), &vortex),
        Known::new(
            "Stokes layer",
            text!("stokes-layer"),
            &[("forces.y-.force_x", (6_f64.sin() - 6_f64.cos()) / 24.0)],
        ),
        Known::new("annulus", text!("annulus"), &annulus),
        Known {
            tolerance: Some(1e-3),
            ..Known::new("heated corner", text!("corner"), &[("probes.a.T", 0.72_f64.cbrt())])
        },
        Known::new("duct", text!("duct"), &[("probes.a.u", duct)]),
        Known {
            settings: "constants.Re=1000 method= grid.x.elements=4 grid.y.elements=4 output.probe=[{name='a',at=[0.5,0.1717]},{name='b',at=[0.9091,0.5]}]",
            degrees: &[2, 3, 4, 5, 7, 10],
            tolerance: Some(5e-3),
            ..Known::new("cavity", "cavity", &[("probes.a.u", -0.388_569_8), ("probes.b.v", -0.527_077_1)])
        },
        Known {
            settings: "method= grid.x.elements=4 grid.y.elements=4 output.probe={name='a',at=[0.0379,0.5]}",
            rough_answers: vec![("probes.a.v", 220.6 / 0.71e6_f64.sqrt())],
            tolerance: Some(1e-3),
            ..Known::new("heated cavity", "heated-cavity", &nusselt(8.8252, 1e6))
        },
        Known {
            settings: "constants.Ra=1e5 method= grid.x={from=0,to=1,size=0.25} grid.y={from=0,to=1,size=0.25} output.probe={name='a',at=[0.06602,0.5]}",
            rough_answers: vec![("probes.a.v", 68.6359 / 0.71e5_f64.sqrt())],
            tolerance: Some(1e-3),
            ..Known::new("heated cavity on even elements", "heated-cavity", &nusselt(4.52164, 1e5))
        },
        Known {
            settings: "grid.x.elements=4 grid.y.elements=4 grid.z.elements=4",
            degrees: &[2, 3, 5, 7],
            tolerance: None,
            ..Known::new("3D vortex", "tgv3d-octant", &[("kinetic_energy", 0.074_479_168)])
        },
        Known {
            settings: "grid.x.elements=4 grid.y.elements=4 grid.z.elements=3 grid.y.stretch=2 time.end=300 statistics={start=150,average=['x','z']}",
            degrees: &[3, 4, 5, 7],
            tolerance: None,
            ..Known::new("turbulent channel", "channel", &[("drive_x", 15.696_f64.powi(-2))])
        },
    ]
}
