//! Rules as the boxes that the web page draws.

use super::Places;
use serde_json::{Value, json};
use xcerpt_syntax::model::Brackets;
use xcerpt_syntax::outline::{Outline, RuleOutline, Shape, outline};

impl Places<'_> {
    /// Each rule of the text that can be parsed.
    pub fn rules(&self) -> Vec<Value> {
        let rule = |RuleOutline { span, is_goal, head, body }| {
            let (head, body) = (self.drawn(head), body.map(|body| self.drawn(body)));
            self.locate(
                span,
                json!({ "keyword": if is_goal { "GOAL" } else { "CONSTRUCT" }, "head": head, "body": body }),
            )
        };
        outline(self.text).into_iter().map(rule).collect()
    }

    fn drawn(&self, Outline { span, shape, before, label, attributes, after, brackets, children }: Outline) -> Value {
        let kind = match shape {
            Shape::Query => "query",
            Shape::Term => "term",
            Shape::Leaf => "leaf",
        };
        let brackets = brackets.map_or("", |brackets| match brackets {
            Brackets::TotalOrdered => "[",
            Brackets::Total => "{",
            Brackets::PartialOrdered => "[[",
            Brackets::Partial => "{{",
            Brackets::Shared => "{{{",
        });
        let mut drawn = json!({
            "kind": kind, "before": before, "label": label, "attributes": attributes, "after": after, "brackets": brackets,
        });
        drawn["children"] = children.into_iter().map(|child| self.drawn(child)).collect();
        self.locate(span, drawn)
    }
}
