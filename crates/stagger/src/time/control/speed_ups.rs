//! Which ways to take longer or cheaper steps a model may use, by what its parts declare (docs/method.md).

use crate::linear::Solvers;
use crate::model::{Model, Property};

#[derive(Clone, Copy)]
pub(crate) enum SpeedUp {
    SlowedMode,
    SixStages,
    MovingFrame,
    LooseInnerSolves,
}

/// The name of each, and the properties that rule it out. All need the slowed mode.
const OBSTACLES: [(&str, &[Property]); 4] = {
    use Property::*;
    [
        ("slowed highest mode", &[KeepsFullOperator]),
        ("six stages", &[KeepsFullOperator, FixesTheStep]),
        ("moving frame", &[KeepsFullOperator, PinsTheFrame]),
        ("loose inner solves", &[KeepsFullOperator, IsCarried]),
    ]
};

/// Why each is off, if it is.
pub(crate) struct SpeedUps([Option<String>; 4]);

impl SpeedUps {
    pub(super) fn new(model: &Model, solvers: &Solvers) -> Self {
        let properties = model.properties();
        let mut reasons = OBSTACLES.map(|(_, obstacles)| {
            let declared = |obstacle| properties.iter().find(|(property, _)| property == obstacle);
            obstacles.iter().find_map(declared).map(|(_, sentence)| sentence.clone())
        });
        if model.method.degree < 3 {
            reasons[SpeedUp::SixStages as usize].get_or_insert("they would not pay below degree 3".into());
        }
        if !solvers.pressure_is_costly() {
            reasons[SpeedUp::LooseInnerSolves as usize] = Some("only large solids need them".into());
        }
        Self(reasons)
    }

    pub(crate) fn allows(&self, speed_up: SpeedUp) -> bool {
        self.0[speed_up as usize].is_none()
    }

    pub(crate) fn reasons(&self) -> Vec<(&'static str, Option<String>)> {
        OBSTACLES.iter().map(|(name, _)| *name).zip(self.0.clone()).collect()
    }
}
