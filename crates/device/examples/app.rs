//! A contact-tracing app in miniature. Each run is one moment in a phone's life:
//!
//! ```text
//! app FOLDER key                         print the key for an authority to enrol
//! app FOLDER enrol ENROLMENT             store what `colo enrol` printed
//! app FOLDER meet                        print a hello, read the other phone's, keep the contact
//! app FOLDER wake ROSTER GATEWAY [DATE]  do what is due; DATE is the day of infection
//! ```
//!
//! Files in the folder stand in for the system's key store, which would keep the state's key and
//! the contacts' secrets.

#![expect(clippy::print_stderr, reason = "it stands in for a phone's screen")]

use std::error::Error;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use colo_device::{
    App, Columns, Consent, Contact, Device, EdgeSecret, Invitation, Meeting, Record, Roster, State,
};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

struct Diary {
    infected_on: Option<String>,
    contacts: PathBuf,
}

impl App for Diary {
    fn consent(&mut self, invitation: &Invitation) -> Consent {
        // A real app would show this, and say `Undecided` until the user has answered.
        eprint!("{}", invitation.account());
        Consent::Given
    }

    fn records(&mut self, _: &Invitation) -> Option<(Record, Vec<Contact>)> {
        let own = Record::new().with("infected_on", self.infected_on.clone());
        Some((own, contacts(&self.contacts).inspect_err(|error| eprintln!("{error}")).ok()?))
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let (folder, command) = arguments.split_first().ok_or("name the phone's folder")?;
    let folder = Path::new(folder);
    let state = State::open_sealed(&folder.join("colo"), &state_key(folder)?)?;
    match command.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["key"] => println!("{}", state.device_key()),
        ["enrol", enrolment] => state.enrol(&hex::decode(enrolment)?)?,
        ["meet"] => meet(&folder.join("contacts"))?,
        ["wake", roster, gateway, ref infected_on @ ..] => {
            let (roster, columns) =
                (Roster::read(Path::new(roster))?, Columns::new(&["infected_on"], &[]));
            let device = Device::new(state, roster.into(), gateway, columns);
            let infected_on = infected_on.first().map(|day| (*day).into());
            let mut diary = Diary { infected_on, contacts: folder.join("contacts") };
            let woken = device.wake(&mut diary).await;
            woken.problem.iter().for_each(|problem| eprintln!("{problem}"));
            woken.clock_fault.iter().for_each(|fault| eprintln!("The clock is off: {fault:?}"));
            println!("{:?}\n{}", woken.progress, woken.next);
        }
        _ => return Err("the commands are key, enrol, meet and wake".into()),
    }
    Ok(())
}

fn state_key(folder: &Path) -> Outcome<[u8; 32]> {
    let file = folder.join("state.key");
    if !file.exists() {
        fs::create_dir_all(folder)?;
        fs::write(&file, colo_primitives::random_bytes::<32>())?;
    }
    Ok(fs::read(file)?[..].try_into()?)
}

/// Standard input and output stand in for NFC or a QR code.
fn meet(book: &Path) -> Outcome {
    let meeting = Meeting::begin();
    println!("{}", hex::encode(meeting.hello()));
    let theirs = io::stdin().lines().next().ok_or("no hello came")??;
    let secret = meeting.finish(&hex::decode(theirs.trim())?)?;
    let mut book = fs::OpenOptions::new().create(true).append(true).open(book)?;
    Ok(writeln!(book, "{}", hex::encode(secret.to_bytes()))?)
}

fn contacts(book: &Path) -> Outcome<Vec<Contact>> {
    let lines = if book.exists() { fs::read_to_string(book)? } else { String::new() };
    let contact =
        |line| Ok(Contact::new(EdgeSecret::from_bytes(&hex::decode(line)?)?, Record::new()));
    lines.lines().map(contact).collect()
}
