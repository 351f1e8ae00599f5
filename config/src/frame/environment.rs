//! `${NAME}` and `${NAME:-default}` in values. `$${` is a literal `${`.

pub(crate) fn expand(text: &str, variable: impl Fn(&str) -> Option<String>) -> Result<String, String> {
    let (mut expanded, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("${") {
        expanded.push_str(before);
        if before.ends_with('$') {
            expanded.push('{');
            rest = after;
            continue;
        }
        let (inside, after) = after.split_once('}').ok_or("`${` is not closed; write `$${` for the text `${`")?;
        let (name, default) = inside.split_once(":-").map_or((inside, None), |(name, default)| (name, Some(default)));
        if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            return Err(format!("`${{{inside}}}` is neither `${{NAME}}` nor `${{NAME:-default}}`"));
        }
        match (variable(name), default) {
            (Some(value), None) => expanded.push_str(&value),
            (Some(value), Some(_)) if !value.is_empty() => expanded.push_str(&value),
            (_, Some(default)) => expanded.push_str(default),
            (None, None) => {
                return Err(format!(
                    "the environment variable {name} is not set; set it, or write `${{{name}:-default}}`"
                ));
            }
        }
        rest = after;
    }
    Ok(expanded + rest)
}

#[cfg(test)]
mod tests {
    #[test]
    fn variables_and_defaults_are_filled_in() {
        let expand = |text| {
            super::expand(text, |name| match name {
                "SET" => Some("${x}".into()),
                "EMPTY" => Some(String::new()),
                _ => None,
            })
        };
        assert_eq!(expand("a${SET}b${EMPTY}$c").unwrap(), "a${x}b$c");
        assert_eq!(expand("${EMPTY:-1}${UNSET:-2}${SET:-3}$${SET}").unwrap(), "12${x}${SET}");
        assert!(expand("${UNSET}").unwrap_err().contains("UNSET is not set"));
        assert!(expand("${SET").unwrap_err().contains("not closed"));
    }
}
