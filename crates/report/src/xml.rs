//! XML trees that are well-formed whatever text is put into them.

use std::io;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};
use serde::Serialize;

use crate::printable;

/// A tag with its attributes and content. Values and text are escaped when it is written; names are not.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Element {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    text: Option<String>,
    children: Vec<Element>,
}

impl Element {
    /// An element without attributes or content.
    pub fn new(name: &'static str) -> Self {
        Self { name, ..Self::default() }
    }

    /// Appends an attribute, whose `name` must not be there yet.
    pub fn attribute(mut self, name: &'static str, value: impl ToString) -> Self {
        self.attributes.push((name, representable(&value.to_string())));
        self
    }

    /// An element has text or children, not both.
    pub fn text(mut self, text: impl ToString) -> Self {
        self.text = Some(representable(&text.to_string()));
        self
    }

    /// Appends to the children. They are not written if there is text.
    pub fn children(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }

    /// A whole file with this element as its root.
    pub fn to_document(&self) -> String {
        let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
        (writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None))))
            .and_then(|()| self.write(&mut writer))
            .expect("writing to memory cannot fail");
        String::from_utf8_lossy(writer.get_ref()).into_owned() + "\n"
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> io::Result<()> {
        let attributes = self.attributes.iter().map(|(name, value)| (*name, value.as_str()));
        let element = writer.create_element(self.name).with_attributes(attributes);
        match &self.text {
            Some(text) => element.write_text_content(BytesText::new(text)),
            None if self.children.is_empty() => element.write_empty(),
            None => {
                element.write_inner_content(|writer| self.children.iter().try_for_each(|it| it.write(writer)))
            }
        }
        .map(drop)
    }
}

/// XML 1.0 has no way to write most control characters, not even as references.
fn representable(text: &str) -> String {
    text.split('\n')
        .map(printable)
        .collect::<Vec<_>>()
        .join("\n")
        .replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::Element;

    #[test]
    fn markup_and_controls_stay_text() {
        let child = Element::new("b").text("]]></b>&\x1b\0");
        let document = Element::new("a").attribute("n", "\"<'").children([child]).to_document();
        let expected = "<a n=\"&quot;&lt;&apos;\">\n  <b>]]&gt;&lt;/b&gt;&amp;␛␀</b>\n</a>\n";
        assert_eq!(document.split_once('\n').unwrap().1, expected);
    }
}
