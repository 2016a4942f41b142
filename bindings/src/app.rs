//! What the library asks of the app.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use colo_device::{Column, Date, EdgeSecret, Record};
use zeroize::Zeroizing;

use crate::error::ColoError;
use crate::phone::system_time;

/// The app's side of a wake-up. Its methods run on the thread that called `wake`.
#[uniffi::export(with_foreign)]
pub(crate) trait ColoApp: Send + Sync {
    /// Whether to take part. A yes or a no is remembered. It must not depend on the user's data.
    fn consent(&self, invitation: Invitation) -> Result<Consent, ColoError>;

    /// The user's data, as the phone joins. If this throws, it is asked again at the next wake-up.
    fn records(&self, invitation: Invitation) -> Result<Records, ColoError>;
}

/// What the app threw, if that was not a [`ColoError`]. Its message may hold the user's data.
impl From<uniffi::UnexpectedUniFFICallbackError> for ColoError {
    fn from(_: uniffi::UnexpectedUniFFICallbackError) -> Self {
        Self::invalid("the app has thrown an exception")
    }
}

/// A query that the federation has signed.
#[derive(uniffi::Record)]
pub(crate) struct Invitation {
    /// It is new for each run of a query.
    id: String,
    /// The id of the series that it is one date of. The app is asked once for a series.
    #[uniffi(default = None)]
    series: Option<String>,
    /// The date that it asks about, as 2027-01-09.
    #[uniffi(default = "")]
    date: String,
    /// The name that the analyst gave it.
    name: String,
    /// What it reads and who learns what, in plain English for a consent screen. Show it as text.
    account: String,
    /// The question itself.
    sql: String,
    /// What it reads of the user's own record.
    own_columns: Vec<String>,
    /// What it reads of each contact's.
    contact_columns: Vec<String>,
    /// Whether it reads which way contacts point.
    reads_direction: bool,
    /// The privacy parameter of its noise, or nothing if the totals are exact.
    epsilon: Option<f64>,
    /// When it starts.
    opens: SystemTime,
    /// When the phone's part in it is over.
    closes: SystemTime,
}

/// The app's answer to an invitation.
#[derive(uniffi::Enum)]
pub(crate) enum Consent {
    /// Take part.
    Given,
    /// Sit this query out.
    Refused,
    /// The user has not answered. Ask again at the next wake-up.
    Undecided,
}

impl From<Consent> for colo_device::Consent {
    fn from(consent: Consent) -> Self {
        match consent {
            Consent::Given => Self::Given,
            Consent::Refused => Self::Refused,
            Consent::Undecided => Self::Undecided,
        }
    }
}

/// A series that the app has been asked about, and that is not over.
#[derive(uniffi::Record)]
pub(crate) struct Series {
    /// As its invitations have it.
    id: String,
    /// The name that the analyst gave it. Show it as text.
    name: String,
    /// When its last run is over, at the latest.
    until: SystemTime,
    /// What the app has answered.
    consent: Consent,
}

impl From<colo_device::Series> for Series {
    fn from(series: colo_device::Series) -> Self {
        let consent = match series.consent {
            colo_device::Consent::Given => Consent::Given,
            colo_device::Consent::Refused => Consent::Refused,
            colo_device::Consent::Undecided => Consent::Undecided,
        };
        Self {
            id: series.id.to_string(),
            name: series.name,
            until: system_time(series.until),
            consent,
        }
    }
}

/// The user's data. A column that is left out is missing, as in SQL.
#[derive(uniffi::Record)]
pub(crate) struct Records {
    /// The user's own values, by column.
    own: HashMap<String, Value>,
    /// Every contact. The library picks the sample.
    contacts: Vec<Contact>,
}

/// Somebody whom the user has met.
#[derive(uniffi::Record)]
pub(crate) struct Contact {
    /// From their meeting.
    secret: Vec<u8>,
    /// What the phone knows of the contact, by column.
    values: HashMap<String, Value>,
    /// The other phone must state the reverse.
    direction: Direction,
    /// Each day on which they met, as 2027-01-09. Both phones must count days alike.
    #[uniffi(default = [])]
    days_met: Vec<String>,
}

/// Which way a contact points, as from an infector to a case.
#[derive(uniffi::Enum)]
pub(crate) enum Direction {
    /// It is not known.
    Unknown,
    /// It is known to point neither way.
    Neither,
    /// From the user to the contact.
    Outgoing,
    /// From the contact to the user.
    Incoming,
    /// Both ways.
    Both,
}

/// One value of a record.
#[derive(uniffi::Enum)]
pub(crate) enum Value {
    /// True or false.
    Flag { value: bool },
    /// A number.
    Number { value: f64 },
    /// Text, or a date as 2027-01-09.
    Text { value: String },
}

/// The app as the device library sees it.
pub(crate) struct Bridge {
    pub(crate) app: Arc<dyn ColoApp>,
    /// The first thing that was wrong with its answers.
    pub(crate) problem: Option<ColoError>,
}

impl Bridge {
    fn unless_failed<T>(&mut self, answer: Result<T, ColoError>) -> Option<T> {
        answer.map_err(|problem| self.problem = self.problem.take().or(Some(problem))).ok()
    }
}

impl colo_device::App for Bridge {
    fn consent(&mut self, invitation: &colo_device::Invitation) -> colo_device::Consent {
        self.unless_failed(self.app.consent(invitation.into())).unwrap_or(Consent::Undecided).into()
    }

    fn records(
        &mut self,
        invitation: &colo_device::Invitation,
    ) -> Option<(Record, Vec<colo_device::Contact>)> {
        let read = |Records { own, contacts }| {
            Ok((record(own), contacts.into_iter().map(contact).collect::<Result<_, _>>()?))
        };
        self.unless_failed(self.app.records(invitation.into()).and_then(read))
    }
}

impl From<&colo_device::Invitation> for Invitation {
    fn from(invitation: &colo_device::Invitation) -> Self {
        let query = invitation.query();
        let names = |columns: &[Column]| columns.iter().map(|column| column.name.clone()).collect();
        Self {
            id: invitation.id().to_string(),
            series: invitation.series().map(|id| id.to_string()),
            date: invitation.date().to_string(),
            name: invitation.name().into(),
            account: invitation.account(),
            sql: query.spec().text(),
            own_columns: names(query.node_columns()),
            contact_columns: names(query.edge_columns()),
            reads_direction: query.reads_direction(),
            epsilon: match query.privacy() {
                colo_device::query::Privacy::Exact => None,
                colo_device::query::Privacy::Noisy { epsilon, .. } => Some(epsilon),
            },
            opens: system_time(invitation.opens()),
            closes: system_time(invitation.closes()),
        }
    }
}

fn record(values: HashMap<String, Value>) -> Record {
    let value = |value| match value {
        Value::Flag { value } => colo_device::Value::Bool(value),
        Value::Number { value } => colo_device::Value::Number(value),
        Value::Text { value } => colo_device::Value::Text(value),
    };
    values.into_iter().map(|(column, given)| (column, value(given))).collect()
}

fn contact(
    Contact { secret, values, direction, days_met }: Contact,
) -> Result<colo_device::Contact, ColoError> {
    let secret = EdgeSecret::from_bytes(&Zeroizing::new(secret))?;
    let days: Result<Vec<Date>, _> = days_met.iter().map(|day| day.parse()).collect();
    let days = days.map_err(|_| {
        ColoError::invalid("a day on which a contact was met is not written as 2027-01-09")
    })?;
    Ok(colo_device::Contact::new(secret, record(values)).met_on(days).directed(match direction {
        Direction::Unknown => colo_device::Direction::Unknown,
        Direction::Neither => colo_device::Direction::Neither,
        Direction::Outgoing => colo_device::Direction::Outgoing,
        Direction::Incoming => colo_device::Direction::Incoming,
        Direction::Both => colo_device::Direction::Both,
    }))
}
