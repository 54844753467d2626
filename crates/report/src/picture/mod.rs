//! Drawings: as SVG elements that the HTML page styles, and as DOT.

mod dot;
mod progress;
mod unfolding;

pub(crate) use progress::progress_graph;
pub(crate) use unfolding::unfolding;

use crate::xml::Element;

fn canvas(width: i32, height: i32, description: &str) -> Element {
    (Element::new("svg").attribute("viewBox", format!("0 0 {width} {height}")))
        .attribute("width", width)
        .attribute("height", height)
        .attribute("role", "img")
        .attribute("aria-label", description)
}

fn shape(name: &'static str, class: &str) -> Element {
    Element::new(name).attribute("class", class)
}

fn rectangle(class: &str, (left, top): (i32, i32), (right, bottom): (i32, i32)) -> Element {
    (shape("rect", class).attribute("x", left).attribute("y", top))
        .attribute("width", right - left)
        .attribute("height", bottom - top)
}

fn line(class: &str, points: impl IntoIterator<Item = (i32, i32)>) -> Element {
    let points: Vec<String> = points.into_iter().map(|(x, y)| format!("{x},{y}")).collect();
    shape("polyline", class).attribute("points", points.join(" "))
}

fn text(class: &str, (x, y): (i32, i32), text: &str) -> Element {
    shape("text", class).attribute("x", x).attribute("y", y).text(text)
}

fn tooltip(text: &str) -> [Element; 1] {
    [Element::new("title").text(text)]
}

/// At most `room` characters of `text`, without the marks around its names.
fn shortened(text: &str, room: usize) -> String {
    let text = text.replace('`', "");
    if text.chars().count() <= room { text } else { text.chars().take(room - 1).chain(['…']).collect() }
}
