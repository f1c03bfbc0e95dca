//! One HTML page that needs no other file. Its script draws it from the view, which goes in as JSON.

use super::PlanView;

pub(super) fn render(view: &PlanView) -> String {
    // With no `<` in it, no name can end the element. The script uses names only as text.
    let data = serde_json::to_string(view)
        .unwrap_or_default()
        .replace('<', "\\u003c");
    format!(
        include_str!("page.html"),
        style = concat!(include_str!("page.css"), include_str!("gantt.css")),
        script = concat!(include_str!("gantt.js"), include_str!("page.js")),
        data = data,
    )
}
