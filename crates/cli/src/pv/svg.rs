//! The progress graph of two processes. Every colour comes with a pattern, a shape or a number.

use std::collections::BTreeSet;

use apoet_report::xml::Element;

use super::plane::{Cell, Plane, Point};

const CELL: f64 = 56.0;
const FONT: f64 = 14.0;
/// A generous width of one character.
const LETTER: f64 = 0.62 * FONT;
const MARGIN: f64 = 20.0;
const LEGEND_WIDTH: f64 = 170.0;
const LEGEND_ROW: f64 = 28.0;
const INK: &str = "#1b1b1b";
/// Colours that stay apart for colour-blind readers, each with its own dashes.
const PATH_STYLES: [(&str, &str); 4] =
    [("#00705a", "none"), ("#7b3294", "9 4"), ("#a35f00", "3 3"), ("#1b1b1b", "10 3 2 3")];

/// A kind of cell, its fill, and whether a cell is of it.
type Shading = (&'static str, &'static str, fn(&Cell) -> bool);

const SHADINGS: [Shading; 3] = [
    ("forbidden", "#5f6368", |cell| cell.is_forbidden),
    ("doomed", "url(#stripes)", |cell| cell.is_doomed),
    ("unreachable", "url(#dots)", |cell| cell.is_unreachable),
];

pub fn picture(plane: &Plane) -> String {
    let canvas = Canvas::new(plane);
    let (legend, captions) = (canvas.legend(), &plane.captions);
    let caption_top = canvas.axis_title_y().max(canvas.top + LEGEND_ROW * legend.len() as f64) + 2.0 * FONT;
    let widest_caption = captions.iter().map(|caption| text_width(caption) * 0.85).fold(0.0, f64::max);
    let width = (canvas.right + MARGIN + LEGEND_WIDTH).max(widest_caption + 2.0 * MARGIN).ceil();
    let height = (caption_top + 1.4 * FONT * captions.len() as f64 - FONT / 2.0).ceil();
    let captions = captions
        .iter()
        .zip(0..)
        .map(|(caption, row)| text(MARGIN, caption_top + 1.4 * FONT * f64::from(row), caption));
    let title = format!("Progress graph of {} and {}", plane.axes[0].name(), plane.axes[1].name());
    Element::new("svg")
        .attribute("xmlns", "http://www.w3.org/2000/svg")
        .attribute("viewBox", format!("0 0 {width} {height}"))
        .attribute("width", width)
        .attribute("height", height)
        .attribute("font-family", "Helvetica, Arial, sans-serif")
        .attribute("font-size", FONT)
        .attribute("role", "img")
        .children([
            Element::new("title").text(title),
            patterns(),
            rectangle(0.0, 0.0, width, height, "white"),
        ])
        .children(canvas.cells())
        .children(canvas.axes())
        .children(canvas.paths())
        .children(canvas.deadlock_points().into_iter().map(|point| deadlock_mark(canvas.centre(point))))
        .children(legend)
        .children(captions)
        .to_document()
}

/// A position is a cell, and an action is the line between two cells.
struct Canvas<'a> {
    plane: &'a Plane<'a>,
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
    /// The width of the longest label of each axis.
    label_widths: [f64; 2],
}

impl<'a> Canvas<'a> {
    fn new(plane: &'a Plane) -> Self {
        let label_widths =
            plane.axes.map(|it| it.positions().iter().map(|at| text_width(at.label())).fold(0.0, f64::max));
        let [width, height] = plane.axes.map(|process| CELL * process.positions().len() as f64);
        let (left, top) = (MARGIN + 2.0 * FONT + label_widths[1] + 8.0, MARGIN);
        Self { plane, left, right: left + width, top, bottom: top + height, label_widths }
    }

    fn centre(&self, [x, y]: Point) -> (f64, f64) {
        (self.left + CELL * (x as f64 + 0.5), self.bottom - CELL * (y as f64 + 0.5))
    }

    fn has_upright_labels(&self) -> bool {
        self.label_widths[0] < CELL
    }

    fn axis_title_y(&self) -> f64 {
        self.bottom + 2.0 * FONT + if self.has_upright_labels() { 1.2 * FONT } else { self.label_widths[0] }
    }

    fn cells(&self) -> Vec<Element> {
        let mut shapes = Vec::new();
        for (name, fill, applies) in SHADINGS {
            let mut runs = Vec::new();
            for (x, column) in self.plane.cells.iter().enumerate() {
                let mut y = 0;
                for run in column.chunk_by(|one, next| applies(one) == applies(next)) {
                    y += run.len();
                    let (left, top) = (self.left + CELL * x as f64, self.bottom - CELL * y as f64);
                    runs.extend(
                        applies(&run[0]).then(|| rectangle(left, top, CELL, CELL * run.len() as f64, fill)),
                    );
                }
            }
            shapes.push(
                Element::new("g")
                    .attribute("class", name)
                    .attribute("shape-rendering", "crispEdges")
                    .children(runs),
            );
        }
        shapes
    }

    fn axes(&self) -> Vec<Element> {
        let (mut grid, mut shapes) = (String::new(), Vec::new());
        for (axis, process) in self.plane.axes.iter().enumerate() {
            for (number, position) in process.positions().iter().enumerate() {
                let (x, y) =
                    (self.left + CELL * (number + 1) as f64, self.bottom - CELL * (number + 1) as f64);

                let label = position.label();
                if axis == 1 {
                    grid += &format!("M{} {y}H{}", self.left - 4.0, self.right);
                    shapes.push(text(self.left - 8.0, y + FONT / 3.0, label).attribute("text-anchor", "end"));
                    continue;
                }
                grid += &format!("M{x} {}V{}", self.bottom + 4.0, self.top);
                shapes.push(if self.has_upright_labels() {
                    text(x, self.bottom + 1.4 * FONT, label).attribute("text-anchor", "middle")
                } else {
                    turned_text(x + FONT / 3.0, self.bottom + 8.0, label).attribute("text-anchor", "end")
                });
            }
        }
        let frame = rectangle(self.left, self.top, self.right - self.left, self.bottom - self.top, "none");
        let [across, up] = self.plane.axes.map(|process| format!("{} \u{2192}", process.name()));
        let titles = [
            text((self.left + self.right) / 2.0, self.axis_title_y(), &across),
            turned_text(MARGIN + FONT, (self.top + self.bottom) / 2.0, &up),
        ];
        shapes.extend([stroke(grid, "#b8bcc2", 1.0), frame.attribute("stroke", INK)]);
        shapes.extend(
            titles.map(|title| title.attribute("text-anchor", "middle").attribute("font-weight", "bold")),
        );
        shapes
    }

    fn paths(&self) -> Vec<Element> {
        let paths = &self.plane.paths;
        let (mut lines, mut badges, mut taken) = (Vec::new(), Vec::new(), self.deadlock_points());
        for (index, (number, points)) in paths.iter().enumerate() {
            // Paths that share a cell run side by side.
            let shift =
                (index as f64 - (paths.len() - 1) as f64 / 2.0) * (0.7 * CELL / paths.len() as f64).min(10.0);
            let spot = |point: Point| {
                let ((x, y), is_inner) =
                    (self.centre(point), point != points[0] && point != points[points.len() - 1]);
                if is_inner { (x + shift, y + shift) } else { (x, y) }
            };
            let corners = points.iter().map(|&point| format!("{:.1} {:.1}", spot(point).0, spot(point).1));
            lines.push(
                path_line(format!("M{}", corners.collect::<Vec<_>>().join("L")), index)
                    .attribute("class", "schedule"),
            );

            let crowd = |point: &Point| paths.iter().filter(|(_, other)| other.contains(point)).count();
            let by_room = |&(at, point): &(usize, &Point)| {
                (taken.contains(point), crowd(point), at.abs_diff(points.len() / 2))
            };
            if let Some((_, &point)) = points.iter().enumerate().min_by_key(by_room) {
                taken.insert(point);
                badges.push(badge(spot(point), *number, index));
            }
        }
        let ends = paths.first().into_iter().flat_map(|(_, points)| [points[0], points[points.len() - 1]]);
        lines
            .into_iter()
            .chain(badges)
            .chain(ends.map(|point| circle(self.centre(point), 5.0, INK)))
            .collect()
    }

    fn deadlock_points(&self) -> BTreeSet<Point> {
        self.plane
            .deadlocks
            .iter()
            .map(|deadlock| self.plane.pair.map(|process| deadlock.state[process]))
            .collect()
    }

    /// One group for each row.
    fn legend(&self) -> Vec<Element> {
        let shown =
            SHADINGS.into_iter().filter(|(.., applies)| self.plane.cells.iter().flatten().any(applies));
        let swatches = shown.map(|(name, fill, _)| {
            (name.to_owned(), rectangle(0.0, -10.0, 40.0, 20.0, fill).attribute("stroke", INK))
        });
        let deadlock =
            (!self.plane.deadlocks.is_empty()).then(|| ("deadlock".to_owned(), deadlock_mark((20.0, 0.0))));
        let paths = self.plane.paths.iter().enumerate();
        let paths = paths.map(|(index, (number, _))| {
            (format!("schedule {number}"), path_line("M0 0H40".to_owned(), index))
        });
        let row = |((name, sample), row): ((String, Element), u32)| {
            let origin = format!(
                "translate({} {})",
                self.right + MARGIN,
                self.top + 10.0 + LEGEND_ROW * f64::from(row)
            );
            Element::new("g").attribute("transform", origin).children([sample, text(50.0, FONT / 3.0, &name)])
        };
        swatches.chain(deadlock).chain(paths).zip(0..).map(row).collect()
    }
}

fn patterns() -> Element {
    let pattern = |id, shapes: Vec<Element>| {
        let tile = Element::new("pattern").attribute("id", id).attribute("patternUnits", "userSpaceOnUse");
        tile.attribute("width", 8).attribute("height", 8).children(shapes)
    };
    // The tints let through each other, since a state can be both doomed and unreachable.
    let tint = |colour| rectangle(0.0, 0.0, 8.0, 8.0, colour).attribute("fill-opacity", 0.12);
    Element::new("defs").children([
        pattern(
            "stripes",
            vec![tint("#c62828"), stroke("M-2 2L2 -2M0 8L8 0M6 10L10 6".to_owned(), "#c62828", 1.3)],
        ),
        pattern("dots", vec![tint("#1565c0"), circle((2.0, 2.0), 1.4, "#1565c0")]),
    ])
}

fn path_line(outline: String, index: usize) -> Element {
    let (colour, dashes) = PATH_STYLES[index % PATH_STYLES.len()];
    stroke(outline, colour, 2.5).attribute("stroke-dasharray", dashes).attribute("stroke-linejoin", "round")
}

fn badge((x, y): (f64, f64), number: usize, index: usize) -> Element {
    let (number, (colour, _)) = (number.to_string(), PATH_STYLES[index % PATH_STYLES.len()]);
    let disc = circle((x, y), 6.0 + text_width(&number) / 2.0, "white")
        .attribute("stroke", colour)
        .attribute("stroke-width", 2);
    Element::new("g").children([disc, text(x, y + FONT / 3.0, &number).attribute("text-anchor", "middle")])
}

fn deadlock_mark((x, y): (f64, f64)) -> Element {
    let cross = stroke(format!("M{} {}l10 10m0 -10l-10 10", x - 5.0, y - 5.0), "white", 2.5);
    Element::new("g").attribute("class", "deadlock").children([circle((x, y), 11.0, INK), cross])
}

fn text_width(text: &str) -> f64 {
    (LETTER * text.chars().count() as f64).ceil()
}

fn placed(name: &'static str, coordinates: &[(&'static str, f64)]) -> Element {
    let rounded = |value: f64| (10.0 * value).round() / 10.0;
    coordinates
        .iter()
        .fold(Element::new(name), |element, &(name, value)| element.attribute(name, rounded(value)))
}

fn text(x: f64, y: f64, content: &str) -> Element {
    placed("text", &[("x", x), ("y", y)]).attribute("fill", INK).text(content)
}

/// Text that reads upwards.
fn turned_text(x: f64, y: f64, content: &str) -> Element {
    text(x, y, content).attribute("transform", format!("rotate(-90 {x:.1} {y:.1})"))
}

fn rectangle(x: f64, y: f64, width: f64, height: f64, fill: &str) -> Element {
    placed("rect", &[("x", x), ("y", y), ("width", width), ("height", height)]).attribute("fill", fill)
}

fn circle((x, y): (f64, f64), radius: f64, fill: &str) -> Element {
    placed("circle", &[("cx", x), ("cy", y), ("r", radius)]).attribute("fill", fill)
}

fn stroke(outline: String, colour: &str, width: f64) -> Element {
    Element::new("path")
        .attribute("d", outline)
        .attribute("fill", "none")
        .attribute("stroke", colour)
        .attribute("stroke-width", width)
}
