//! The table of a curved solid's wall, and its surface for a viewer.

use super::vtk::{self, Topology};
use crate::files::encode;
use crate::picture::AXES;
use crate::store::table::number_cells;
use stagger::internal::{Engine, Facets, WallPoint};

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

/// A VTK file of the facets.
pub(super) fn surface(engine: &Engine, Facets { points, polygons, values }: &Facets) -> Vec<u8> {
    let of_scalars: Vec<String> =
        engine.tracers().flat_map(|name| [name.into(), format!("{name}_flux")]).collect();
    let arrays: Vec<_> = [("Points", 3), ("pressure", 1), ("shear", 3)]
        .into_iter()
        .chain(of_scalars.iter().map(|name| (&**name, 1)))
        .collect();
    let mut topology = Topology { arrays: Default::default(), corners: 0 };
    polygons
        .iter()
        .for_each(|corners| topology.add(vtk::POLYGON, corners.iter().map(|&corner| corner as usize)));
    let size = vtk::Size { cells: polygons.len(), corners: topology.corners, points: points.len() };
    let active = " Vectors=\"shear\" Scalars=\"pressure\"";
    let mut file = vtk::header(&arrays, &[], active, size, engine.clock().time).0.into_bytes();
    let mut append = |bytes: &[u8]| file.extend((bytes.len() as u64).to_le_bytes().iter().chain(bytes));
    let placed: Vec<f64> = points.iter().copied().flat_map(engine.state().kinematics().placer()).collect();
    append(encode(&placed, &mut Vec::new()));
    let mut first = 0;
    for (_, components) in &arrays[1..] {
        let own = values.chunks(4 + of_scalars.len()).flat_map(|row| &row[first..first + components]);
        append(encode(&own.copied().collect::<Vec<_>>(), &mut Vec::new()));
        first += components;
    }
    topology.arrays.iter().for_each(|bytes| append(bytes));
    file.extend(vtk::FOOTER);
    file
}
