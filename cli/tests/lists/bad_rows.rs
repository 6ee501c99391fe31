//! Nothing plain gets through a damaged list, to the output or to a message.

use crate::rig::Rig;

const HEADER: &str = "id,name,email,phone,city\n";
const GOOD: &str = "9,Ben,ben@example.com,+15550100199,Pune\n";

#[test]
fn a_bad_row_is_left_out_whole_and_its_neighbours_are_kept() {
    let long = format!("1,Ann,secret@{}example.com,,Pune", "abcdefghi.".repeat(16));
    for (row, reason) in [
        ("1,Ann,secret@example,+15550100123,Pune", "`email` is not an email address"),
        ("1,Ann,secret@example.com,9.19E+11,Pune", "`phone` was rounded by a spreadsheet"),
        ("1,Ann,secret@example.com; b@example.com,,Pune", "more than one address"),
        ("1,Ann,+15550100123,secret@example.com,Pune", "address, and `phone` is not a phone"),
        ("1,Lee, Ann,secret@example.com,+15550100123,Pune", "has 6 cells and the header has 5"),
        ("1,Lee, Ann,secret@example.com,+15550100123,", "has 6 cells"),
        ("1,secret@example.com,+15550100123,Pune", "has 4 cells"),
        ("1,secret@example.com,,,Pune", "`email` is empty and `name` seems to hold an email"),
        ("1,Ann,,,+15550100123", "`phone` is empty and `city` seems to hold a phone"),
        ("1,Ann,secret@example.com,,15550100123", "`phone` is empty and `city`"),
        ("1,\"Ann,secret@example.com,+15550100123,Pune", "quote is not closed"),
        ("1,Ann,,,\"Pune,secret@example.com", "quote is not closed"),
        ("1,\"Ann,secret@example.com\",,,Pune", "`email` is empty"),
        ("1,A\0nn,secret@example.com,,Pune", "not text"),
        (&long, "WebEngage cuts tokens at 512"),
    ] {
        let run = Rig::new().encrypt(format!("{HEADER}{GOOD}{row}\n{GOOD}"), "");
        let run = run.exits(3).says(reason);
        assert_eq!(run.bad_lines(), [3], "{row}");
        assert_eq!(run.table()[1..], ["9|Ben|<ben@example.com>|<+15550100199>|Pune"; 2], "{row}");
        assert!(!run.stderr.contains("secret") && !run.stderr.contains("0100123"), "{run:?}");
    }
}

#[test]
fn two_stray_quotes_do_not_give_one_user_anothers_address() {
    let rows = "1,\"Ann,ann@example.com,,Pune\n2,Cy\",cy@example.com,,Pune\n";
    for flags in ["", "--drop-column name"] {
        let run = Rig::new().encrypt(format!("{HEADER}{rows}{GOOD}"), flags).exits(3);
        let run = run.says("line 2: a quoted cell runs on to line 3");
        assert_eq!(run.table().len(), 2);
        assert!(run.table()[1].starts_with("9|"));
    }
}

#[test]
fn line_numbers_are_those_of_an_editor() {
    let list = "Title\n\nemail,note\n\na@example.com,\"two\nlines\"\nbad,\n,\n\nbad,x";
    for end in ["\n", "\r\n", "\r"] {
        assert_eq!(Rig::new().encrypt(list.replace('\n', end), "").exits(3).bad_lines(), [7, 10]);
    }
}

#[test]
fn a_damaged_byte_in_utf8_is_not_taken_for_a_code_page() {
    let list = b"name,email\nZo\xc3\xab,z@example.com\nAnn,a\xffn@example.com\n";
    assert_eq!(Rig::new().encrypt(list, "").exits(3).says("--encoding").bad_lines(), [3]);
    let list = b"name,email\nZo\xc3\xab\xff,z@example.com\n";
    assert_eq!(Rig::new().encrypt(list, "").exits(3).bad_lines(), [2]);
}

#[test]
fn other_columns_with_addresses_or_numbers_get_a_warning_and_can_be_dropped() {
    let list = "id,email,phone,Backup Email,notes\n\
        5550100123,a@example.com,+15550100123,secret@example.com,call 555-010-0177\n";
    let rig = Rig::new();
    let run = rig.encrypt(list, "").exits(0).says("--drop-column");
    let run = run
        .says("warning: `id` seems to hold a phone number on line 2")
        .says("warning: `Backup Email` seems to hold an email address on line 2")
        .says("seem to remain in `id`, `Backup Email`, `notes`");
    assert!(!run.stderr.contains("secret"));
    let run = rig.encrypt(list, "--drop-column backup_email --drop-column notes --not-phone id");
    assert!(!run.stderr.contains("warning"), "{run:?}");
    let kept = ["id|hashedEmail|hashedPhone", "5550100123|<a@example.com>|<+15550100123>"];
    assert_eq!(run.exits(0).table(), kept);
    rig.encrypt("email,Emergency Contact\na@example.com,5550100123\n", "")
        .says("`Emergency Contact` seems");
}

#[test]
fn account_numbers_are_not_taken_for_shifted_phones() {
    let list = "account,email,phone\n4000000001,a@example.com,\n4000000002,,+15550100123\n";
    let run = Rig::new().encrypt(list, "").exits(0);
    assert_eq!(run.table()[1..], ["4000000001|<a@example.com>|", "4000000002||<+15550100123>"]);
    assert!(!run.stderr.contains("warning"), "{run:?}");
}
