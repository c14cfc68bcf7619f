//! The volume and the area of each solid.

use crate::geometry::Curved;
use crate::model::Model;
use crate::setup::SIDES;

impl Model {
    /// Each solid's name, its volume inside the box, and the area that fluid wets. Every rank must call this.
    pub fn solid_measures(&self) -> Vec<(&str, [f64; 2])> {
        let domain = &self.space.grid.domain;
        let mesh = &domain.mesh;
        let patches = &self.space.patches;
        let mut areas = vec![0.0; domain.surfaces.len()];
        for patch in patches.iter() {
            areas[patch.surface] +=
                patches.share(patch) * patches.areas[patch.points.clone()].iter().sum::<f64>();
        }
        self.ranks().sum(&mut areas);

        let mut volumes = vec![0.0; areas.len()];
        for element in mesh.elements() {
            if let Some(number) = mesh.solid_at(element) {
                volumes[domain.of_box[number]] += mesh.widths(element).iter().product::<f64>();
            }
        }
        let curved = match &mesh.curved {
            Some(Curved::Extruded(cutting)) => cutting.walls.volumes(&mesh.axes),
            Some(Curved::Carved(carving)) => carving.volumes(),
            None => Vec::new(),
        };
        curved.into_iter().for_each(|(solid, volume)| volumes[domain.of_solid[solid]] += volume);
        (SIDES.len()..areas.len())
            .map(|surface| (&*domain.surfaces[surface], [volumes[surface], areas[surface]]))
            .collect()
    }
}
