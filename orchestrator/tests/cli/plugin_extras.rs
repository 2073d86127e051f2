//! What a plug-in gets only if it is given `params` or asks: the observation, and the end.

use serde_json::{Value, json};

use crate::support::{Sandbox, assert_mentions};

/// Notes every question, and does as `at_the_end` says when told of it.
fn listener(at_the_end: &str, keys: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let script = format!(
        r#"while read -r line; do echo "$line" >> heard; case "$line" in
  *'"start"'*) echo '{{"protocol": 1, "end": true, "observation": true}}';;
  *'"end"'*) {at_the_end};;
  *) echo '{{"rung": 2}}';;
esac; done"#
    );
    sandbox.write("abr.sh", script);
    let entry = "{ name: external, command: [sh, abr.sh], params: { Alpha: 0.5, list: [[1, 2]] } }";
    sandbox.write("s.yaml", format!("network: 4Mbps\nduration: 9s\nabr: {entry}\n{keys}"));
    sandbox
}

fn heard(sandbox: &Sandbox) -> Vec<Value> {
    sandbox.read("heard").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn both_engines_send_the_params_the_observation_and_the_end() {
    for command in ["sim s.yaml", "up s.yaml --speed 30 --listen 127.0.0.1:0"] {
        let sandbox = listener("echo {}", "");
        sandbox.run(&format!("{command} --out run"), 0);
        let (heard, row) = (heard(&sandbox), &sandbox.sessions("run")[0]);
        assert_eq!(heard[0]["params"], json!({ "Alpha": 0.5, "list": [1, 2] }));
        assert_eq!(heard[1]["observation"].as_array().unwrap().len(), 29);
        let [_, _, _, last_choice, end] = heard.as_slice() else { panic!("{heard:?}") };
        assert_eq!((&end["type"], &end["status"]), (&json!("end"), &json!("ok")));
        let requested_s = |question: &Value| question["previous"]["requested_s"].as_f64().unwrap();
        assert!(requested_s(end) > requested_s(last_choice));
        assert!((end["scores"]["utility"].as_f64().unwrap() - row.number("utility")).abs() < 1e-6);
        assert_eq!(row.text("abr"), "external(Alpha=0.5 list=[1,2])");
    }
}

#[test]
fn a_time_out_is_told_too_and_a_plugin_that_fails_at_the_end_fails_its_session() {
    let sandbox = listener("echo cannot save >&2; exit 3", "time_limit: 1s");
    let stderr = sandbox.run("sim s.yaml", 1).stderr;
    assert_mentions(&stderr, &["asked to `end`", "cannot save"]);
    assert_eq!(heard(&sandbox).last().unwrap()["status"], "timeout");
}

#[test]
fn a_script_or_a_stray_key_is_told_how_to_be_written() {
    let sandbox = listener("", "");
    let refusal = |flags: &str| sandbox.run(&format!("check s.yaml --set {flags}"), 2).stderr;
    assert_mentions(
        &refusal("abr=mine.py"),
        &["{ name: external, command: [python3, \"mine.py\"] }"],
    );
    assert_mentions(&refusal("abr.alpha=1"), &["params: { alpha: 1 }"]);
    assert_mentions(&refusal("abr.timeuot=1"), &["did you mean `timeout`"]);
}
