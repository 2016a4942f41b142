//! Shapes and text in SVG.

use unicode_width::UnicodeWidthStr;

use crate::output::inert;

pub(crate) const MARGIN: f64 = 20.0;
pub(super) const GRID: &str = "#e4e4e4";
pub(super) const INK: &str = "#222";
const NARROWEST: f64 = 640.0;

/// How text is set.
#[derive(Clone, Copy)]
pub(crate) struct Text {
    pub(crate) size: f64,
    /// The part of it that lies left of its place: 0, a half or 1.
    pub(crate) anchor: f64,
    pub(crate) colour: &'static str,
    pub(crate) is_bold: bool,
}

impl Text {
    pub(crate) const LEFT: Self = Self { size: 12.0, anchor: 0.0, colour: "#222", is_bold: false };
    pub(crate) const CENTRED: Self = Self { anchor: 0.5, ..Self::LEFT };
    pub(crate) const RIGHT: Self = Self { anchor: 1.0, ..Self::LEFT };
    pub(crate) const NOTE: Self = Self { size: 11.0, colour: "#555", ..Self::LEFT };
    pub(crate) const HEADING: Self = Self { size: 13.0, is_bold: true, ..Self::LEFT };
    pub(crate) const TITLE: Self = Self { size: 17.0, ..Self::HEADING };

    /// A guess on the wide side, as the viewer picks the font.
    pub(crate) fn width(self, text: &str) -> f64 {
        let ems = 0.62 * inert(text).width() as f64;
        ems * self.size * if self.is_bold { 1.12 } else { 1.0 }
    }

    pub(crate) fn widest<'a>(self, texts: impl IntoIterator<Item = &'a String>) -> f64 {
        texts.into_iter().map(|text| self.width(text)).fold(0.0, f64::max)
    }
}

/// A picture that grows to the right as it is drawn on.
#[derive(Default)]
pub(crate) struct Canvas {
    shapes: Vec<String>,
    right: f64,
}

impl Canvas {
    pub(crate) fn text(&mut self, [x, y]: [f64; 2], text: &str, style: Text) {
        let Text { size, anchor, colour, is_bold } = style;
        self.right = self.right.max(x + (1.0 - anchor) * style.width(text));
        let anchor = ["start", "middle", "end"][(2.0 * anchor) as usize];
        let weight = if is_bold { "bold" } else { "normal" };
        self.shapes.push(format!(
            r#"<text x="{x:.1}" y="{y:.1}" font-size="{size}" font-weight="{weight}" text-anchor="{anchor}" fill="{colour}">{}</text>"#,
            escaped(text)
        ));
    }

    /// Between two opposite corners. A viewer shows `tooltip` under the pointer.
    pub(crate) fn rectangle(
        &mut self,
        class: &str,
        [a, b]: [[f64; 2]; 2],
        colour: &str,
        tooltip: &str,
    ) {
        let (x, y, width, height) =
            (a[0].min(b[0]), a[1].min(b[1]), (a[0] - b[0]).abs(), (a[1] - b[1]).abs());
        self.right = self.right.max(x + width);
        self.shapes.push(format!(
            r#"<rect class="{class}" x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" fill="{colour}"><title>{}</title></rect>"#,
            escaped(tooltip)
        ));
    }

    pub(crate) fn line(&mut self, class: &str, [[x1, y1], [x2, y2]]: [[f64; 2]; 2], colour: &str) {
        let dashes = if class == "unbounded" { r#" stroke-dasharray="4 3""# } else { "" };
        self.right = self.right.max(x1).max(x2);
        self.shapes.push(format!(
            r#"<line class="{class}" x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}" stroke="{colour}"{dashes}/>"#
        ));
    }

    /// A line through `points`.
    pub(super) fn curve(&mut self, points: &[[f64; 2]], colour: &str) {
        let points = listed(points);
        self.shapes.push(format!(r#"<polyline class="curve" points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>"#));
    }

    /// What `points` enclose, lightly shaded.
    pub(super) fn band(&mut self, points: &[[f64; 2]], colour: &str) {
        let points = listed(points);
        self.shapes.push(format!(r#"<polygon class="band" points="{points}" fill="{colour}" stroke="{colour}" opacity="0.2"/>"#));
    }

    pub(super) fn dot(&mut self, [x, y]: [f64; 2], [inside, rim]: [&str; 2], tooltip: &str) {
        self.shapes.push(format!(
            r#"<circle class="dot" cx="{x:.1}" cy="{y:.1}" r="2.5" fill="{inside}" stroke="{rim}"><title>{}</title></circle>"#,
            escaped(tooltip)
        ));
    }

    pub(crate) fn finish(self, height: f64) -> String {
        let (width, height) = ((self.right + MARGIN).max(NARROWEST).ceil(), height.ceil());
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif">
<rect width="100%" height="100%" fill="#fff"/>
{}
</svg>
"##,
            self.shapes.join("\n")
        )
    }
}

fn listed(points: &[[f64; 2]]) -> String {
    Vec::from_iter(points.iter().map(|[x, y]| format!("{x:.1},{y:.1}"))).join(" ")
}

fn escaped(text: &str) -> String {
    // XML has no way to write the last two.
    let text = inert(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// A number in few characters: three digits, then k, M or G.
pub(super) fn short(number: f64) -> String {
    let units = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let large = units.into_iter().find(|(size, _)| number.abs() >= f64::max(*size, 1e4));
    let (scaled, unit) = large.map_or((number, ""), |(size, unit)| (number / size, unit));
    let digits = if scaled.abs() >= 1e3 { 3 } else { 2 };
    let rounded: f64 = format!("{scaled:.digits$e}").parse().unwrap_or(scaled);
    match rounded.abs() {
        0.0 | 1e-4..1e5 => format!("{}{unit}", rounded + 0.0),
        _ => format!("{number:.1e}"),
    }
}
