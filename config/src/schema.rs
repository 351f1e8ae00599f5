//! The JSON Schema and the reference, both made from the declarations of the settings.

use crate::Config;
use crate::frame::{Group, Key, Presence, Shape};
use serde_json::{Map, Value, json};

/// For editors. It knows the keys and their kinds; only `check` knows all the rules.
pub fn json_schema() -> String {
    let mut schema = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": "xcerptd config" });
    extend(&mut schema, group_schema(&Config::keys()));
    format!("{schema:#}\n")
}

fn extend(schema: &mut Value, more: Value) {
    if let (Value::Object(schema), Value::Object(more)) = (schema, more) {
        schema.extend(more);
    }
}

fn schema(shape: &Shape) -> Value {
    let or_variable = |schema: Value| json!({ "anyOf": [schema, { "type": "string", "pattern": "\\$\\{" }] });
    match shape {
        Shape::Text(_) => json!({ "type": ["string", "number", "boolean"] }),
        Shape::Integer => or_variable(json!({ "type": "integer", "minimum": 0 })),
        Shape::Number => or_variable(json!({ "type": "number" })),
        Shape::Boolean => or_variable(json!({ "type": "boolean" })),
        Shape::Words(words) => or_variable(json!({ "enum": words })),
        Shape::List(item) => json!({ "anyOf": [{ "type": "array", "items": schema(item) }, schema(item)] }),
        Shape::Named(value) => json!({ "type": ["object", "null"], "additionalProperties": schema(value) }),
        Shape::Group(keys) => group_schema(keys),
        Shape::Either(shapes) => json!({ "anyOf": shapes.iter().map(schema).collect::<Vec<_>>() }),
    }
}

fn group_schema(keys: &[Key]) -> Value {
    let property = |key: &Key| {
        let mut property = json!({ "description": key.help });
        extend(&mut property, schema(&key.shape));
        if let Presence::Default(default) = key.presence {
            property["default"] = serde_yaml::from_str(default).expect("a default is YAML");
        }
        (key.name.to_owned(), property)
    };
    let named = |presence| keys.iter().filter(|key| key.presence == presence).map(|key| key.name).collect::<Vec<_>>();
    let (required, alternatives) = (named(Presence::Required), named(Presence::Alternative));
    let kind = if required.is_empty() && alternatives.is_empty() { json!(["object", "null"]) } else { json!("object") };
    let mut group = json!({ "type": kind, "properties": keys.iter().map(property).collect::<Map<_, _>>(), "additionalProperties": false });
    if !required.is_empty() {
        group["required"] = json!(required);
    }
    if !alternatives.is_empty() {
        group["oneOf"] = alternatives.iter().map(|name| json!({ "required": [name] })).collect();
    }
    group
}

/// Every setting, as Markdown.
pub fn reference() -> String {
    let mut out = String::from(
        "# Settings\n\nEvery key of the config. [config.md](config.md) explains how values are written.\n\
         `xcerptd schema --reference` prints this page from the code.\n",
    );
    let mut sections = vec![(String::new(), Config::keys())];
    let mut next = 0;
    while let Some((path, keys)) = sections.get(next).cloned() {
        next += 1;
        out += &format!(
            "\n## {}\n\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n",
            if path.is_empty() { "Top level" } else { &path }
        );
        let mut insert_at = next;
        for key in &keys {
            let mut section = |path: String, keys: &[Key]| {
                // A group that stands in several places is described in the first.
                let is_same = |known: &[Key]| {
                    known.iter().map(|key| (key.name, &key.help)).eq(keys.iter().map(|key| (key.name, &key.help)))
                };
                let known = sections.iter().find(|(_, known)| is_same(known)).map(|(path, _)| path.clone());
                if known.is_none() {
                    sections.insert(insert_at, (path.clone(), keys.to_vec()));
                    insert_at += 1;
                }
                let path = known.unwrap_or(path);
                format!("[{path}](#{})", path.replace('.', "").to_lowercase())
            };
            let value = describe(&key.shape, format!("{path}.{}", key.name).trim_start_matches('.'), &mut section);
            let default = match key.presence {
                Presence::Required => "required".into(),
                Presence::Alternative => "one of these".into(),
                Presence::Optional | Presence::Default("{}" | "[]") => String::new(),
                Presence::Default(default) => format!("`{default}`"),
            };
            out += &format!("| `{}` | {value} | {default} | {} |\n", key.name, key.help.replace('|', "\\|"));
        }
    }
    out
}

/// `section` gives a link to the table of a group.
fn describe(shape: &Shape, path: &str, section: &mut dyn FnMut(String, &[Key]) -> String) -> String {
    match shape {
        Shape::Text(kind) => (*kind).into(),
        Shape::Integer => "whole number".into(),
        Shape::Number => "number".into(),
        Shape::Boolean => "`true` or `false`".into(),
        Shape::Words(words) => words.iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", "),
        Shape::List(item) => format!("list of {}", describe(item, path, section)),
        Shape::Named(value) => format!("name: {}", describe(value, &format!("{path}.NAME"), section)),
        Shape::Group(keys) => section(path.into(), keys),
        Shape::Either(shapes) if matches!(shapes[..], [Shape::Text("secret"), _]) => "secret".into(),
        Shape::Either(shapes) => {
            shapes.iter().map(|shape| describe(shape, path, section)).collect::<Vec<_>>().join(", or ")
        }
    }
}
