//! The gains as a bar chart in SVG.

use std::fmt::Write;

use super::rows::Measure;

const WIDTH: f64 = 860.0;
const LEFT: f64 = 290.0;
const TOP: f64 = 48.0;
const ROW: f64 = 24.0;
/// The width of a factor of ten.
const DECADE: f64 = 105.0;
const DECADES: i32 = 3;

pub(super) fn svg(rows: &[&Measure]) -> Result<String, std::fmt::Error> {
    let bottom = TOP + ROW * rows.len() as f64;
    let height = bottom + 30.0;
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12" fill="#222">
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="26" font-size="15">How many times less Colo costs than the published protocol, at 256 classes</text>
"##
    );
    for decade in 0..=DECADES {
        let (x, y, gain) = (LEFT + DECADE * f64::from(decade), bottom + 16.0, 10f64.powi(decade));
        writeln!(svg, r##"<path d="M{x} {TOP}V{bottom}" stroke="#e4e4e4"/>"##)?;
        writeln!(svg, r#"<text x="{x}" y="{y}" text-anchor="middle">{gain}×</text>"#)?;
    }
    for (number, row) in rows.iter().enumerate() {
        let Measure { measure, unit, baseline, colo, .. } = row;
        let (top, length) = (TOP + ROW * number as f64, DECADE * (baseline / colo).log10());
        let (bar, y, name_x, value_x) =
            (top + 4.0, top + 16.0, LEFT + length.min(0.0) - 10.0, LEFT + length.max(0.0) + 6.0);
        let (gain, before, after) = (row.gain(), unit.show(*baseline), unit.show(*colo));
        writeln!(
            svg,
            r##"<text x="{name_x}" y="{y}" text-anchor="end">{}</text>
<path d="M{LEFT} {bar}h{length:.1}v16H{LEFT}z" fill="#2b6cb0"/>
<text x="{value_x:.1}" y="{y}"><tspan font-weight="bold">{gain}</tspan> ({before} to {after})</text>"##,
            measure.trim()
        )?;
    }
    Ok(svg + "</svg>\n")
}
