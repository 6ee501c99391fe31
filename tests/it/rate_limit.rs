//! A provider's rate holds across instances, and waiting for it fails nothing.

use std::time::Duration;

use serde_json::json;
use veilpost_tests::Rig;
use veilpost_tests::fixtures::{email, promotion};

fn rig_with_backlog(rate: f64, messages: usize) -> Rig {
    let mut rig = Rig::with(|config| {
        config.deliver["providers"]["sparkpost"]["rate_per_second"] = json!(rate)
    });
    (0..messages)
        .for_each(|n| rig.accept("sparkpost", &promotion(&format!("m{n}"), "ann@example.org")));
    rig
}

#[test]
fn four_instances_together_keep_to_the_rate_and_use_it() {
    let mut rig = rig_with_backlog(14.0, 140);
    rig.settle();
    let times: Vec<_> = rig.calls().iter().map(|call| call.at).collect();
    assert_eq!((times.len(), rig.world().dsns.len()), (140, 140));
    // The claim between a send's turn and its call takes up to 20 ms.
    assert!(
        times.windows(15).all(|window| window[14].since(window[0]) >= Duration::from_millis(960))
    );
    assert!(times[139].since(times[0]) < Duration::from_secs(12));
}

#[test]
fn a_rate_too_slow_for_one_invocation_delays_mail_without_failing_it() {
    let mut rig = rig_with_backlog(0.1, 30);
    rig.settle();
    assert!((0..30).all(|n| rig.dsns(&format!("m{n}")) == ["SENT 1000"]));
    assert!(
        rig.calls()
            .windows(2)
            .all(|pair| pair[1].at.since(pair[0].at) >= Duration::from_millis(9_900))
    );
}

#[test]
fn transactional_mail_does_not_wait_behind_a_rate_limited_promotion() {
    let mut rig = rig_with_backlog(14.0, 140);
    rig.run_for(Duration::from_secs(2));
    let sent = |rig: &Rig| rig.calls().iter().filter(|call| call.mentions("bo@")).count();
    (0..5).for_each(|n| rig.accept("sparkpost", &email(&format!("otp{n}"), "bo@example.org")));
    rig.run_for(Duration::from_millis(150));
    assert!(sent(&rig) >= 1);
    rig.run_for(Duration::from_secs(2));
    assert_eq!(sent(&rig), 5);
    assert!(rig.calls().len() < 70);
}
