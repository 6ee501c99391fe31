//! The file's JSON Schema. The types give it, and this adds the keys that are read apart from them.
//!
//! It knows the keys and their types. `config check` remains the judge of the values.

use schemars::generate::SchemaSettings;
use schemars::transform::transform_subschemas;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value, json};
use veilpost_shared::channels::Channel;
use veilpost_shared::providers::http::PRESETS;
use veilpost_shared::providers::schemas;

use super::account::{Account, ChannelSettings};
use super::provider::RATES;
use crate::deploy::template::Template;

/// In draft 7, which editors know best.
pub(super) fn of<File: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    let mut schema = settings.into_generator().into_root_schema_for::<File>();
    fit_to_toml(&mut schema);
    schema.to_value()
}

pub(super) fn accounts(generator: &mut SchemaGenerator) -> Schema {
    let mut account = generator.subschema_for::<Account>().to_value();
    for name in Channel::ALL.map(Channel::name) {
        let mut channel = generator.subschema_for::<ChannelSettings>().to_value();
        channel["description"] = json!(format!("How the account sends on the `{name}` channel."));
        account["properties"][name] = channel;
    }
    json_schema!({"type": "object", "additionalProperties": account})
}

pub(super) fn providers(generator: &mut SchemaGenerator) -> Schema {
    let shapes = schemas(generator).into_iter();
    let shapes: Vec<_> = shapes.map(|(kind, sender, hook)| provider(kind, sender, hook)).collect();
    json_schema!({"type": "object", "additionalProperties": {"anyOf": shapes}})
}

pub(super) fn parameters(_: &mut SchemaGenerator) -> Schema {
    let parameter = |(name, default): (String, String)| {
        (name, json!({"type": ["string", "number", "boolean"], "default": default}))
    };
    let keys: Map<_, _> = Template::built_in().defaults().into_iter().map(parameter).collect();
    json_schema!({"type": "object", "properties": keys, "additionalProperties": false})
}

fn provider(kind: &str, sender: Schema, webhook: Schema) -> Value {
    let (mut table, mut webhook) = (sender.to_value(), webhook.to_value());
    webhook["description"] = json!("How the provider's events are proved and read.");
    table["properties"]["webhook"] = webhook;
    let mut required = table["required"].as_array().cloned().unwrap_or_default();
    if kind == "http" {
        allow_taking_away(&mut table);
        table["properties"]["preset"]["enum"] = PRESETS.iter().map(|(name, _)| *name).collect();
        let without_preset = std::mem::take(&mut required);
        table["anyOf"] = json!([{"required": ["preset"]}, {"required": without_preset}]);
    }
    required.insert(0, json!("type"));
    table["required"] = required.into();
    table["title"] = kind.into();
    table["properties"]["type"] = json!({
        "description": "The kind of provider, which decides the other keys.",
        "type": "string",
        "enum": [kind],
    });
    table["properties"]["rate_per_second"] = json!({
        "description": "Recipients a second, or SMS parts, for all instances together. Unless set, \
                        it is 14 for SES, 80 for each WhatsApp number, and otherwise unlimited.",
        "type": "number",
        "minimum": RATES.start(),
        "maximum": RATES.end(),
    });
    table
}

/// An empty text takes a preset's key away, whatever its type.
fn allow_taking_away(table: &mut Value) {
    let allow = |key: &mut Value| {
        allow_taking_away(key);
        let is_limited = key.get("enum").is_some() || key.get("oneOf").is_some();
        if is_limited || ["object", "array"].iter().any(|kind| key["type"] == *kind) {
            let description = key.as_object_mut().and_then(|key| key.remove("description"));
            *key = json!({"description": description, "anyOf": [key.take(), {"const": ""}]});
        }
    };
    if let Some(Value::Object(keys)) = table.get_mut("properties") {
        keys.values_mut().for_each(allow);
    }
    table.get_mut("additionalProperties").into_iter().for_each(allow);
}

/// TOML has no null, and a `${VARIABLE}` may stand for any choice.
fn fit_to_toml(schema: &mut Schema) {
    let Some(keywords) = schema.as_object_mut() else { return };
    let says_nothing = |value: &Value| [json!(null), json!([]), json!({})].contains(value);
    keywords.retain(|name, value| match name.as_str() {
        "default" | "description" => !says_nothing(value),
        // These name Rust's integers and serde's attributes.
        "format" | "writeOnly" => false,
        _ => true,
    });
    for name in ["type", "enum"] {
        if let Some(Value::Array(list)) = keywords.get_mut(name) {
            list.retain(|one| !one.is_null() && one != "null");
        }
    }
    let listed = keywords.remove("enum").map(|names| json!([{"enum": names}]));
    // An enum is a `oneOf` if some of its variants have comments.
    if let Some(Value::Array(mut choices)) = listed.or_else(|| keywords.remove("oneOf")) {
        choices.push(json!({"type": "string", "pattern": r"\$\{\w+\}"}));
        keywords.insert("anyOf".to_owned(), choices.into());
    } else {
        transform_subschemas(&mut fit_to_toml, schema);
    }
}
