//! A contact-tracing app in miniature. Each run is one moment in a phone's life:
//!
//! ```text
//! app FOLDER key                        print the key for an authority to enrol
//! app FOLDER enrol ENROLMENT            store what `colo enrol` printed
//! app FOLDER meet                       print a hello, read the other phone's, keep the contact
//! app FOLDER run ROSTER GATEWAY [DATE]  take part in queries; DATE is the day of infection
//! ```

use std::error::Error;
use std::io::Write;
use std::path::Path;
use std::time::Duration;
use std::{env, fs, io};

use colo_device::{Contact, Device, EdgeSecret, Meeting, Record, Roster, State, Timestamp};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

#[tokio::main]
async fn main() -> Outcome {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let (folder, command) = arguments.split_first().ok_or("name the phone's folder")?;
    let (state, book) = (State::open(Path::new(folder))?, Path::new(folder).join("contacts"));
    match command.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["key"] => println!("{}", state.device_key()),
        ["enrol", enrolment] => state.enrol(&hex::decode(enrolment)?)?,
        ["meet"] => meet(&book)?,
        ["run", roster, gateway, ref infected_on @ ..] => {
            let device = Device::new(state, Roster::read(Path::new(roster))?.into(), gateway);
            let record = infected_on
                .iter()
                .fold(Record::new(), |record, day| record.with("infected_on", *day));
            device.resume().await?;
            loop {
                if let Err(error) = take_part(&device, &record, &book).await {
                    eprintln!("{error}");
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
        _ => return Err("the commands are key, enrol, meet and run".into()),
    }
    Ok(())
}

/// Standard input and output stand in for NFC or a QR code, and a file for the system's key store.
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

async fn take_part(device: &Device, record: &Record, book: &Path) -> Outcome {
    for id in device.open_queries().await? {
        let invitation = device.invitation(id).await?;
        // `join` would wait for it, and the app would miss any query that is placed before it.
        if invitation.opens() > Timestamp::now() {
            continue;
        }
        // The place to ask for consent. The answer must not depend on the user's data.
        println!("Taking part in: {:?}", invitation.query().spec().sql);
        device.join(invitation, record.clone(), contacts(book)?).await?.run().await?;
        println!("Uploaded.");
    }
    Ok(())
}
