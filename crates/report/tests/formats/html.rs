//! The page as text. `browser/` tests what a browser makes of it.

use serde_json::Value;

use crate::samples::*;

#[test]
fn user_text_is_only_in_the_data_and_cannot_leave_it() {
    let page = hostile_document().to_html();
    let (before, rest) = page.split_once(r#"<script id="data" type="application/json">"#).unwrap();
    let (data, after) = rest.split_once("</script>").unwrap();
    assert!(!data.contains('<') && is_safe_to_print(data));
    assert!(!before.contains("onerror") && !after.contains("onerror"));
    assert_eq!(serde_json::from_str::<Value>(data).unwrap()["findings"][0]["message"], HOSTILE);
}

#[test]
fn the_page_refers_to_nothing_outside_itself() {
    let page = document(serde_json::json!({"findings": [race()]})).to_html();
    for reference in ["http:", "https:", "src=", "href=", "url(", "@import", "{{s", "{{d", "{{v"] {
        assert!(!page.contains(reference), "{reference}");
    }
}
