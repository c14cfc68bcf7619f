//! The subgrid models, each of which is a [`Stress`] (docs/large-eddies.md).

mod nodewise;
mod sigma;
mod smagorinsky;
mod vreman;

use super::stress::Stress;
use crate::setup::{Subgrid, SubgridModel};
use std::sync::Arc;

/// The law of some settings, if they have one.
pub(crate) fn law(Subgrid { model, constant, .. }: Subgrid) -> Option<Arc<dyn Stress>> {
    Some(match model? {
        SubgridModel::Smagorinsky => {
            Arc::new(smagorinsky::Smagorinsky(constant.unwrap_or(smagorinsky::CONSTANT)))
        }
        SubgridModel::Vreman => Arc::new(vreman::Vreman(constant.unwrap_or(vreman::CONSTANT))),
        SubgridModel::Sigma => Arc::new(sigma::Sigma(constant.unwrap_or(sigma::CONSTANT))),
    })
}
