//! Watches the error indicator through a run, and judges whether the grid resolved the flow (docs/accuracy.md).

use crate::picture::AXES;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use stagger::internal::{Engine, Peak, resolved, significant};

/// The steps between two looks. One costs about as much as a step.
pub(crate) const EVERY: u64 = 128;
/// The most looks that are kept. Beyond that, the worse of each two neighbours stays.
const KEPT: usize = 32;
/// The share of a run that is not judged, since no grid resolves a sudden start.
const START: f64 = 0.25;

/// The error of the velocity or of a scalar beyond which results may be 5% off, and that of the pressure, which is rougher beside walls.
/// They come from the runs in `results/errors/warnings.csv`.
const LIMIT: f64 = 0.04;
const PRESSURE_LIMIT: f64 = 0.16;
/// The same for a turbulent flow: the scheme's share of the dissipation, and the first node's distance from a wall in wall units.
const TURBULENT_LIMITS: [f64; 2] = [0.125, 1.6];
/// The same for a large-eddy simulation: the rms jump of the velocity between the elements, over the rms of its fluctuations.
const LARGE_EDDY_LIMIT: f64 = 0.6;
/// A 3D flow is turbulent from this Reynolds number of its fluctuations on, if its typical jump is this share of the largest.
const TURBULENT: [f64; 2] = [100.0, 0.1];

/// The largest error of a field.
#[derive(Clone, Serialize, Deserialize)]
struct FieldError {
    field: String,
    error: f64,
    /// Where it lies, and the widths of its element.
    at: Vec<f64>,
    widths: Vec<f64>,
    surface: Option<String>,
}

/// The errors at one time.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Look {
    time: f64,
    fields: Vec<FieldError>,
    /// For a turbulent flow: the scheme's share of the dissipation, and the wall with the widest spacing.
    numerical_share: Option<f64>,
    wall_spacing: Option<(f64, String)>,
    /// For a large-eddy simulation: what [`LARGE_EDDY_LIMIT`] is the limit of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    jump_share: Option<f64>,
}

impl Look {
    /// Every rank must call this.
    pub(crate) fn at(engine: &Engine) -> Self {
        let mesh = engine.mesh();
        let indicator = engine.state().indicator();
        let is_spread = indicator.typical_jump() > TURBULENT[1] * indicator.peaks[0].error;
        let turbulence = (mesh.dimension == 3 && is_spread || engine.is_large_eddy())
            .then(|| engine.state().turbulence(&indicator));
        let turbulence = turbulence.filter(|turbulence| turbulence.reynolds > TURBULENT[0]);
        let field = |(field, Peak { error, element, surface, point })| FieldError {
            field,
            error: error.min(f64::MAX),
            at: point[..mesh.dimension].into(),
            widths: mesh.widths(element)[..mesh.dimension].into(),
            surface,
        };
        Self {
            time: engine.clock().time,
            fields: indicator.names.into_iter().zip(indicator.peaks).map(field).collect(),
            numerical_share: turbulence.as_ref().map(|turbulence| turbulence.numerical_share),
            jump_share: turbulence
                .as_ref()
                .filter(|_| engine.is_large_eddy())
                .map(|turbulence| turbulence.jump_share),
            wall_spacing: turbulence.and_then(|turbulence| turbulence.wall_spacing),
        }
    }

    /// The field whose error is the largest multiple of its limit, with that multiple.
    fn worst_field(&self) -> Option<(f64, &FieldError)> {
        let over_limit = self
            .fields
            .iter()
            .enumerate()
            .map(|(group, field)| (field.error / if group == 1 { PRESSURE_LIMIT } else { LIMIT }, field));
        over_limit.max_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn excess(&self) -> f64 {
        self.worst_field().map_or(0.0, |(excess, _)| excess)
    }
}

/// The looks of a run so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Looks(Vec<Look>);

impl Looks {
    pub(crate) fn push(&mut self, look: Look) {
        if self.0.len() == KEPT {
            let worse = |pair: &[Look]| pair[usize::from(pair[1].excess() >= pair[0].excess())].clone();
            self.0 = self.0.chunks_exact(2).map(worse).collect();
        }
        self.0.push(look);
    }

    /// Judges the present flow, and the looks from the time `from` on: by default, those after the start.
    pub(crate) fn verdict(&self, engine: &Engine, from: Option<f64>, is_steady: bool) -> Verdict {
        let mut now = Look::at(engine);
        if is_steady {
            // It is laminar, whatever its Reynolds number.
            now.numerical_share = None;
        }
        let clock = engine.clock();
        let from = from.unwrap_or(clock.start + START * (clock.time - clock.start));
        let earlier = self.0.iter().filter(|look| look.time >= from && look.time < clock.time);
        Verdict(earlier.cloned().chain([now]).collect())
    }
}

/// The looks that a run is judged by. There is at least one.
pub(crate) struct Verdict(Vec<Look>);

impl Verdict {
    /// If most looks found turbulence: the mean of the scheme's share of the dissipation, and of the widest spacing at a wall.
    fn turbulence(&self) -> Option<(f64, Option<(f64, &str)>)> {
        let mean = |values: Vec<f64>| values.iter().sum::<f64>() / values.len() as f64;
        let shares: Vec<f64> = self.0.iter().filter_map(|look| look.numerical_share).collect();
        let walls = || self.0.iter().filter_map(|look| look.wall_spacing.as_ref());
        let wall = walls()
            .next_back()
            .map(|(_, name)| (mean(walls().map(|(spacing, _)| *spacing).collect()), name.as_str()));
        (2 * shares.len() >= self.0.len()).then(|| (mean(shares), wall))
    }

    /// The mean of the looks at a large-eddy simulation.
    fn jump_share(&self) -> Option<f64> {
        let shares: Vec<f64> = self.0.iter().filter_map(|look| look.jump_share).collect();
        (!shares.is_empty()).then(|| shares.iter().sum::<f64>() / shares.len() as f64)
    }

    /// The entry of `summary.json`.
    pub(crate) fn summary(&self) -> Json {
        let mut all: Vec<_> =
            self.0.iter().flat_map(|look| look.fields.iter().map(|field| (look.time, field))).collect();
        all.sort_by(|a, b| a.1.error.total_cmp(&b.1.error));
        let mut summary = json!({});
        for (time, FieldError { field, error, at, .. }) in all {
            summary["fields"][field] = json!({ "error": error, "time": time, "at": at });
            for (key, value) in
                [("error", json!(error)), ("field", json!(field)), ("time", json!(time)), ("at", json!(at))]
            {
                summary[key] = value;
            }
        }
        if let Some((share, wall)) = self.turbulence() {
            summary["numerical_dissipation"] = share.into();
            self.jump_share().into_iter().for_each(|share| summary["jump_share"] = share.into());
            summary["wall_spacing"] = wall.map(|(spacing, _)| spacing).into();
        }
        summary
    }

    /// What to tell a user whose flow is under-resolved.
    pub(crate) fn warning(&self) -> Option<String> {
        let measure = "`stagger study` measures the error";
        if let Some((share, wall)) = self.turbulence() {
            return match wall {
                Some((spacing, name)) if spacing > TURBULENT_LIMITS[1] => Some(format!(
                    "the turbulence is under-resolved at the wall \"{name}\": the first nodes lie {} wall units from it, so its friction may be far off. Refine the grid towards that wall until they lie within 1, or give it model = \"log-law\"",
                    significant(spacing, 2)
                )),
                _ if self.jump_share().is_some() => self.jump_share().filter(|&share| share > LARGE_EDDY_LIMIT).map(|share| format!(
                    "the large eddies are under-resolved: the velocity jumps between the elements by {:.0}% of its fluctuations, so the models carry too much of the flow. Use more elements, or a higher degree",
                    100.0 * share
                )),
                _ => (share > TURBULENT_LIMITS[0]).then(|| format!(
                    "the turbulence is under-resolved throughout: the scheme, and not the viscosity, makes about {:.0}% of the dissipation. Use more elements along every axis, or a higher degree; {measure}",
                    100.0 * share
                )),
            };
        }
        let look = self.0.iter().max_by(|a, b| a.excess().total_cmp(&b.excess()))?;
        let (_, FieldError { field, error, at, widths, surface }) =
            look.worst_field().filter(|(excess, _)| *excess > 1.0)?;
        let place: Vec<_> = AXES
            .iter()
            .zip(at)
            .zip(widths)
            .map(|((axis, x), width)| format!("{axis} = {}", resolved(*x, *width)))
            .collect();
        let beside = surface.as_ref().map_or(String::new(), |name| format!(" beside \"{name}\","));
        Some(format!(
            "the flow is under-resolved{beside} near {}: the grid is too coarse there, and the error of {} was about {}% of its range at t = {}. Results may be far off. Add a [[grid.refine]] there with a size well below {}, or raise method.degree; {measure}",
            place.join(", "),
            if look.fields[..2].iter().any(|own| own.field == *field) {
                format!("the {field}")
            } else {
                field.clone()
            },
            significant(100.0 * error, 2),
            significant(look.time, 4),
            significant(widths.iter().copied().fold(0.0, f64::max), 2)
        ))
    }
}
