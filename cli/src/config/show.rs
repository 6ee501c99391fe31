//! `veilpost config show`.

use anyhow::Result;
use serde_json::{Value, json};
use veilpost_shared::edges::aws::NEVER_PUSHED;

use super::masking::masked;
use super::parts::Parts;
use super::secrets::Secrets;
use super::settings;
use crate::output::{Exit, Output, printable};
use crate::stack::Stack;

pub async fn run(stack: &Stack, output: Output) -> Result<Exit> {
    let live = Secrets::of(stack)?.live().await?;
    let (name, at, shown) = (&stack.name, live.pushed_at.iso(), shown(&live.parts));
    let is_whole = live.parts.is_whole() && !live.is_cut_short;
    let heading = if is_whole {
        format!("# {name}, as pushed at {at}")
    } else if live.parts.texts() == [NEVER_PUSHED; 4] {
        format!("# {name} has no configuration; run `veilpost config push`")
    } else {
        format!(
            "# The secrets of {name} are not all of one push; run `veilpost config push` or `veilpost config rollback`"
        )
    };
    let result = json!({"ok": is_whole, "pushed_at": is_whole.then_some(at), "settings": shown});
    output.result(&result, &format!("{heading}\n{}", lines(&shown)))?;
    Ok(Exit::fine_if(is_whole))
}

fn shown(parts: &Parts) -> Value {
    masked(&[], &settings::of_all(parts))
}

/// Each line has the whole name, as in `config diff`, so that `grep` finds it.
fn lines(settings: &Value) -> String {
    let mut text = String::new();
    settings::leaves(settings, &[], &mut |path, value| {
        if !value.is_object() {
            text += &printable(&format!("{} = {value}", path.join(".")));
            text.push('\n');
        }
    });
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::compile;

    #[test]
    fn the_first_releases_secrets_read_like_its_file() {
        let parts = [
            include_str!("../../../tests/frozen/v1/dsn-secret.json"),
            include_str!("../../../tests/frozen/v1/webhook-secret.json"),
            include_str!("../../../tests/frozen/v1/deliver-secret.json"),
            include_str!("../../../tests/frozen/v1/send-secret.json"),
        ];
        let text = lines(&shown(&parts.map(str::to_owned).into()));
        for line in [
            r#"accounts.main.contract = "partner""#,
            r#"accounts.main.credentials = [{"bearer":"[hidden]"},{"password":"[hidden]","username":"[hidden]"},{"header":"x-api-key","value":"[hidden]"}]"#,
            r#"accounts.main.email.dsn_url = "https://example.com/[hidden]""#,
            r#"accounts.main.email.providers = ["sparkpost","bird","engagelab"]"#,
            r#"attachments.allowed_hosts = ["files.example.com"]"#,
            r#"providers.whatsapp.type = "meta""#,
            r#"providers.whatsapp.webhook.app_secrets = ["[hidden]"]"#,
            r#"public_url = "https://mail.example.com/""#,
            "providers.smtp.port = 2465",
            "retry.max_delay_seconds = 600",
        ] {
            assert!(text.lines().any(|shown| shown == line), "{line} in {text}");
        }
    }

    #[test]
    fn nothing_that_the_example_takes_from_a_variable_is_shown() {
        let is_setting =
            |text: &&str| text.starts_with(['[', '{']) || text.split(' ').nth(1) == Some("=");
        let example: Vec<_> = include_str!("../../../veilpost.example.toml")
            .lines()
            .filter(|line| !line.contains("ca_certificate"))
            .map(|line| line.trim().strip_prefix("# ").filter(is_setting).unwrap_or(line))
            .collect();
        let text = example.join("\n").replace("https://xxxxx.api.infobip.com", "${PROXY}");
        let url =
            |name: &str| format!("https://CANARY:CANARY@example.com/CANARY?{name}=CANARY#CANARY");
        let parts = Parts::of(&compile(&text, &|name| Some(url(name))).unwrap()).unwrap();
        assert!(parts.texts().iter().all(|text| text.contains("CANARY")));
        assert!(!shown(&parts).to_string().contains("CANARY"));
    }

    #[test]
    fn an_accounts_countries_have_the_files_names() {
        let send = json!({"accounts": {"a": {"phones": {"region": "IN", "countries": ["IN"]}}}});
        let parts = [json!({}), json!({}), json!({}), send].map(|part| part.to_string());
        let expected = json!({"phone_region": "IN", "phone_countries": ["IN"]});
        assert_eq!(shown(&parts.into())["accounts"]["a"], expected);
    }

    #[test]
    fn what_a_later_release_adds_is_hidden_whatever_its_shape() {
        let new = json!({"text": "CANARY", "pin": 4711, "list": ["CANARY"], "link": "https://CANARY.example"});
        let mut sender = new.clone();
        sender["headers"] = json!({"region": "CANARY", "CANARY": "x"});
        let deliver = json!({"new": new, "accounts": {"a": new}, "providers": {"p": {"sender": {"http": sender}}}});
        let parts = [json!({}), json!({}), deliver, json!({})].map(|part| part.to_string());
        let text = lines(&shown(&parts.into()));
        assert!(text.contains(r#"providers.p.headers = "[hidden]""#), "{text}");
        assert!(!text.to_uppercase().contains("CANARY") && !text.contains("4711"), "{text}");
    }
}
