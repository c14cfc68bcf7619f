//! The table of a curved solid's wall.

use crate::picture::AXES;
use crate::store::table::number_cells;
use stagger::internal::{Engine, WallPoint};

pub(super) fn table(engine: &Engine, points: &[WallPoint]) -> String {
    let dimension = engine.mesh().dimension;
    let vector =
        |name: &str| AXES[..dimension].iter().map(|axis| format!("{name}{axis},")).collect::<String>();
    let of_scalars: String = engine.tracers().map(|name| format!(",{name},{name}_flux")).collect();
    let row = |WallPoint { point, normal, area, pressure, shear, scalars }: &WallPoint| {
        let size = shear.iter().copied().fold(0.0, f64::hypot);
        let values = [
            &point[..dimension],
            &normal[..dimension],
            &[*area, *pressure],
            &shear[..dimension],
            &[size],
            scalars.as_flattened(),
        ];
        number_cells(values.concat()) + "\n"
    };
    format!(
        "{}{}area,p,{}shear{of_scalars}\n{}",
        vector(""),
        vector("normal_"),
        vector("shear_"),
        points.iter().map(row).collect::<String>()
    )
}
