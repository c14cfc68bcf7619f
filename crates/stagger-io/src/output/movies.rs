//! Movies. Their colour scale is known only at the end, so a run keeps the values of each frame.

use super::camera::Camera;
use super::names::{FRAMES, label, split_label};
use crate::case::Outputs;
use crate::error::{Error, Result};
use crate::picture::Picture;
use crate::plot::{Map, Movie, maps_png};
use crate::run::observer::{Moment, Observer};
use crate::run::schedule::Schedule;
use crate::store::folder::Folder;
use crate::store::inventory::Entry;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

/// The keyword of a frame's text, with the version of its format.
const KEYWORD: &str = "stagger-frame 1";
/// The grey levels above zero, which stands for a solid.
const LEVELS: f64 = 65_534.0;

/// What a frame has besides its pixels. Those are a PNG of 16 bits, with the values as grey and the streamlines as transparency.
#[derive(Serialize, Deserialize)]
struct Caption {
    title: String,
    /// The values of the first and the last grey level, and the ends of all but the most extreme ones.
    ends: [f64; 2],
    usual: [f64; 2],
    /// The picture that it is of. A resumed run may have changed that.
    picture: String,
    /// Present if the grid moves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    camera: Option<Camera>,
}

pub(super) struct Movies {
    every: f64,
    pictures: Vec<(String, Picture)>,
}

impl Movies {
    /// `None` if the case wants none.
    pub(super) fn new(outputs: &Outputs) -> Option<Self> {
        let pictures: Vec<_> =
            outputs.pictures.iter().filter(|(_, picture)| picture.movie).cloned().collect();
        let every = outputs.fields_every?;
        (outputs.draw && !pictures.is_empty()).then_some(Self { every, pictures })
    }
}

impl Observer for Movies {
    fn name(&self) -> &str {
        "movies"
    }

    fn schedule(&self) -> Schedule {
        Schedule::Multiples(self.every)
    }

    fn observe(&mut self, moment: &mut Moment) -> Result<()> {
        let Some(folder) = moment.folder.as_mut() else { return Ok(()) };
        let view = moment.view;
        for (name, picture) in &self.pictures {
            let engine = view.engine();
            let camera = engine
                .has_motion()
                .then(|| Camera::new(picture, engine.mesh(), &engine.state().kinematics()));
            let map =
                camera.map_or_else(|| picture.draw_present(engine), |camera| camera.draw(picture, engine));
            let path = format!("{FRAMES}/{name}_{}.png", label(view.steps()));
            let file = folder.path.join(&path);
            let entry = Entry { moment: Some((view.steps(), view.time())), ..Entry::named(&path) };
            folder.write(entry, || {
                encode(&map, picture, camera).map_err(|cause| Error::writing(&file, cause))
            })?;
        }
        Ok(())
    }

    fn finish(&mut self, moment: &mut Moment) -> Result<()> {
        let (Some(folder), false) = (moment.folder.as_mut(), moment.has_failed) else { return Ok(()) };
        self.pictures.iter().try_for_each(|(name, picture)| {
            write(folder, name, picture, picture.draw_present(moment.view.engine()))
        })
    }
}

/// Writes a movie, and its numbered pictures anew on its scale. `map` has all that the frames share.
fn write(folder: &mut Folder, name: &str, picture: &Picture, mut map: Map) -> Result<()> {
    let start = format!("{FRAMES}/{name}_");
    let is_frame = |entry: &&Entry| {
        entry.path.strip_suffix(".png").and_then(split_label).is_some_and(|(own, _)| own == start)
    };
    let listed = folder.inventory().into_iter().flat_map(|files| files.all_own()).filter(is_frame);
    let with_caption = |entry: &Entry| {
        let (caption, _) = open(&folder.path.join(&entry.path))?;
        (caption.picture == describe(picture)).then(|| (entry.clone(), caption))
    };
    let frames: Vec<(Entry, Caption)> = listed.filter_map(with_caption).collect();
    let usual =
        frames.iter().map(|(_, caption)| caption.usual).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    map.range = map.range.or(usual.map(|usual| map.scale_for(usual).0));
    let path = format!("pictures/{name}.gif");
    let failure = |cause| Error::writing(&folder.path.join(&path), cause);
    let root = folder.path.clone();
    let mut files = Vec::new();
    let walls = map.walls.clone();
    let lines = map.lines.clone();
    let mut draw = || {
        let mut movie = Movie::new(&map)?;
        for (entry, caption) in &frames {
            decode(&root.join(&entry.path), caption, &mut map)
                .ok_or_else(|| format!("{} is damaged", entry.path))?;
            caption.camera.iter().for_each(|camera| camera.place(&mut map, &walls, &lines));
            movie.add(&map)?;
            let still =
                Entry { moment: entry.moment, ..Entry::named(&entry.path.replacen(FRAMES, "pictures", 1)) };
            files.push((still, maps_png(1, std::slice::from_ref(&map))?));
        }
        movie.into_bytes()
    };
    let movie = (!frames.is_empty()).then(|| draw().map_err(failure)).transpose();
    folder.write_where_free(|| {
        Ok(files.into_iter().chain(movie?.map(|bytes| (Entry::named(&path), bytes))).collect())
    })
}

/// All that the values of a frame depend on.
fn describe(Picture { shade, normal, at, window, streamlines, .. }: &Picture) -> String {
    format!("{shade:?} {normal} {at:?} {window:?} {streamlines}")
}

fn encode(
    map: &Map,
    picture: &Picture,
    camera: Option<Camera>,
) -> std::result::Result<Vec<u8>, png::EncodingError> {
    let finite = || map.values.iter().flatten().copied().filter(|value| value.is_finite());
    let ends = [finite().reduce(f64::min), finite().reduce(f64::max)].map(Option::unwrap_or_default);
    let caption = Caption {
        title: map.labels[0].clone(),
        ends,
        usual: map.usual_range(),
        picture: describe(picture),
        camera,
    };
    let pixel = |(at, value): (usize, &Option<f64>)| {
        let grey = value.map_or(0, |value| {
            1 + (LEVELS * (value - ends[0]) / (ends[1] - ends[0])).round().min(LEVELS) as u16
        });
        let ink = map.streamlines.as_ref().map_or(0.0, |streamlines| streamlines[at]);
        [grey, u16::MAX - (ink * f64::from(u16::MAX)) as u16].map(u16::to_be_bytes)
    };
    let pixels: Vec<u8> = map.values.iter().enumerate().flat_map(pixel).flatten().collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, map.size[0] as u32, map.size[1] as u32);
    encoder.set_color(png::ColorType::GrayscaleAlpha);
    encoder.set_depth(png::BitDepth::Sixteen);
    encoder.set_compression(png::Compression::Fast);
    encoder.add_itxt_chunk(KEYWORD.into(), serde_json::json!(caption).to_string())?;
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(bytes)
}

fn open(path: &Path) -> Option<(Caption, png::Reader<BufReader<File>>)> {
    let reader = png::Decoder::new(BufReader::new(File::open(path).ok()?)).read_info().ok()?;
    let text = reader.info().utf8_text.iter().find(|text| text.keyword == KEYWORD)?.get_text().ok()?;
    Some((serde_json::from_str(&text).ok()?, reader))
}

/// Puts a frame into a map of its size.
fn decode(path: &Path, Caption { title, ends, .. }: &Caption, map: &mut Map) -> Option<()> {
    let (_, mut reader) = open(path)?;
    let mut bytes = vec![0; 4 * map.values.len()];
    reader.next_frame(&mut bytes).ok()?;
    let pixels = || bytes.as_chunks().0.iter().map(|&[a, b, c, d]| [[a, b], [c, d]].map(u16::from_be_bytes));
    let value = |level: u16| ends[0] + (ends[1] - ends[0]) * f64::from(level) / LEVELS;
    map.labels[0].clone_from(title);
    map.values = pixels().map(|[grey, _]| grey.checked_sub(1).map(value)).collect();
    map.streamlines = Some(pixels().map(|[_, alpha]| 1.0 - f64::from(alpha) / f64::from(u16::MAX)).collect());
    Some(())
}
