//! The default method: episodes of several searchers that take turns, with zones around the
//! optima they find. `docs/methods.md` describes it.

mod basins;
mod episode;
mod jump;
mod schedule;
mod search;

use serde::{Deserialize, Serialize};

use super::settings::AutoSettings;
use super::{Feedback, Findings, Method, Problem};
use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;
use crate::score::{Score, best_index};
use crate::zones::Zone;
use basins::Basins;
use episode::{Episode, Outcome};
pub use schedule::Part;
use schedule::Schedule;

#[derive(Clone, Serialize, Deserialize)]
pub struct Auto {
    schedule: Schedule,
    basins: Basins,
    episodes: Vec<Episode>,
    /// The batch that is out: which episode gave how many points, in order.
    shares: Vec<(usize, usize)>,
    best: Option<Member>,
    evidence: Evidence,
}

/// What the rule for stopping looks at.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Evidence {
    episodes: u64,
    /// Fresh starts that led to a known optimum since a new one was last found.
    repeats: u64,
    /// Populations from fresh points that ended at the best value since it last improved.
    confirmations: u64,
    /// Calls for each variable, when the best value last improved and when last looked at.
    improved_at: f64,
    age: f64,
}

impl Auto {
    pub fn new(settings: &AutoSettings, problem: &Problem) -> Self {
        Self {
            schedule: Schedule::new(&settings.without, problem),
            basins: Basins::new(!settings.without.contains(&Part::Zones)),
            episodes: Vec::new(),
            shares: Vec::new(),
            best: None,
            evidence: Evidence::default(),
        }
    }

    /// The episode whose points come next, started if need be.
    fn next_episode(&mut self, problem: &Problem, rng: &mut Rng) -> usize {
        // An episode whose request was split between batches cannot move until the rest is in.
        if let Some(index) = self.episodes.iter().position(Episode::has_points_left) {
            return index;
        }
        let is_busy = |part| (self.episodes.iter()).any(|e| e.part == part && !e.is_idle());
        let part = self.schedule.next(self.best.is_some(), is_busy);
        let idle = (self.episodes.iter()).position(|e| e.part == part && e.is_idle());
        let index = idle.unwrap_or_else(|| {
            let episode = match &problem.start {
                Some(start) if self.best.is_none() && self.episodes.is_empty() => {
                    Episode::from_guess(start)
                }
                _ => {
                    let round = self.schedule.begin(part);
                    Episode::new(part, round, self.best.as_ref(), &self.basins, problem, rng)
                }
            };
            self.episodes.push(episode);
            self.episodes.len() - 1
        });
        let episode = &mut self.episodes[index];
        let calls = episode.request(problem, rng);
        self.schedule
            .charge(part, calls, episode.is_leading(problem));
        index
    }

    fn conclude(&mut self, episode: &Episode, outcome: Outcome) {
        let evidence = &mut self.evidence;
        evidence.episodes += 1;
        evidence.age = self.schedule.age();
        let breakthrough = episode.is_breakthrough();
        self.schedule.reward(episode.part, breakthrough);
        if breakthrough {
            (evidence.improved_at, evidence.confirmations) = (evidence.age, 0);
        }
        match outcome {
            Outcome::New => evidence.repeats = 0,
            Outcome::Known(basin) if episode.part.starts_afresh() => {
                evidence.repeats += 1;
                let is_best =
                    (self.best.as_ref()).is_some_and(|b| self.basins.ties(basin, b.score));
                evidence.confirmations += u64::from(is_best && episode.part != Part::Descent);
            }
            _ => {}
        }
    }
}

impl Method for Auto {
    fn ask(&mut self, problem: &Problem, rng: &mut Rng, points: &mut Points) {
        points.clear();
        self.shares.clear();
        let mut total = 0;
        while total < problem.batch_size {
            let index = self.next_episode(problem, rng);
            let episode = &mut self.episodes[index];
            // Whole multiples of the batch size leave no worker idle.
            let reach = total + episode.points_left();
            let surplus = if reach > problem.batch_size {
                reach % problem.batch_size
            } else {
                0
            };
            let count = episode.points_left() - surplus;
            points.push(episode.hand_out(count));
            self.shares.push((index, count));
            total += count;
        }
    }

    fn tell(&mut self, problem: &Problem, rng: &mut Rng, feedback: Feedback) {
        let mut start = 0;
        for turn in 0..self.shares.len() {
            let (index, count) = self.shares[turn];
            let rows = start..start + count;
            start = rows.end;
            let row = rows.start + best_index(&feedback.scores[rows.clone()]);
            let (point, score) = (&feedback.points[row], feedback.scores[row]);
            let best = (self.best).get_or_insert_with(|| Member::new(point, Score::UNKNOWN));
            let episode = &mut self.episodes[index];
            episode.receive(feedback, rows, best.score);
            best.improve(point, score);
            let age = self.schedule.age();
            episode.advance(problem, rng, &mut self.basins, best.score, age);
        }
        self.shares.clear();
        while let Some(index) = self.episodes.iter().position(|e| e.outcome.is_some()) {
            let episode = self.episodes.remove(index);
            self.conclude(&episode, episode.outcome.unwrap_or(Outcome::Nothing));
        }
    }

    fn has_converged(&self) -> bool {
        let evidence = &self.evidence;
        let all_found =
            evidence.age >= 200.0 && evidence.repeats >= 20 + 5 * self.basins.len() as u64;
        let best_stands =
            evidence.confirmations >= 4 && evidence.age >= (2.0 * evidence.improved_at).max(3000.0);
        all_found || best_stands
    }

    fn zones(&self) -> &[Zone] {
        self.basins.zones()
    }

    fn optima_count(&self) -> usize {
        self.basins.len()
    }

    fn findings(&self, best: &Member) -> Findings {
        Findings {
            episodes: self.evidence.episodes,
            ..self.basins.findings(best)
        }
    }

    fn is_sound(&self, problem: &Problem, asked: usize) -> bool {
        let out = |index| {
            let own = self.shares.iter().filter(move |share| share.0 == index);
            own.map(|share| share.1).sum()
        };
        let fits = |&(index, count): &(usize, usize)| {
            index < self.episodes.len() && (1..=asked).contains(&count)
        };
        self.shares.iter().all(fits)
            && self.shares.iter().map(|share| share.1).sum::<usize>() == asked
            && (self.episodes.iter().enumerate()).all(|(i, e)| e.is_sound(problem, out(i)))
            && (self.best.as_ref()).is_none_or(|best| best.point.len() == problem.dim())
            && self.basins.is_sound(problem.dim())
            && self.schedule.is_sound()
    }
}
