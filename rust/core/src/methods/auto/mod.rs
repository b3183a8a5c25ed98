//! The default method: episodes of several searchers that take turns, with zones around the
//! optima they find. `docs/methods.md` describes it.

mod basins;
mod episode;
mod evidence;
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
use episode::{Episode, Outcome, Standing};
use evidence::Evidence;
pub use schedule::Part;
use schedule::Schedule;

#[derive(Clone, Serialize, Deserialize)]
pub struct Auto {
    schedule: Schedule,
    basins: Basins,
    evidence: Evidence,
    episodes: Vec<Episode>,
    /// The batch that is out: which episode gave how many points, in order.
    turns: Vec<(usize, usize)>,
    best: Option<Member>,
}

impl Auto {
    pub fn new(settings: &AutoSettings, problem: &Problem) -> Self {
        Self {
            schedule: Schedule::new(&settings.without, problem),
            basins: Basins::new(!settings.without.contains(&Part::Zones)),
            evidence: Evidence::default(),
            episodes: Vec::new(),
            turns: Vec::new(),
            best: None,
        }
    }

    /// The episode whose points come next, started if need be.
    fn next_episode(&mut self, problem: &Problem, rng: &mut Rng) -> usize {
        // An episode whose request was split between batches cannot move until the rest is in.
        if let Some(index) = self.episodes.iter().position(Episode::has_points_left) {
            return index;
        }
        let scanning = (self.episodes.iter()).any(|e| e.part == Part::Scan && !e.is_idle());
        // Two scans side by side would search the same lines.
        let part = self.schedule.next(|part| {
            part.starts_afresh() || (self.best.is_some() && !(part == Part::Scan && scanning))
        });
        let idle = (self.episodes.iter()).position(|e| e.part == part && e.is_idle());
        let index = idle.unwrap_or_else(|| self.begin(part, problem, rng));
        let episode = &mut self.episodes[index];
        let calls = episode.request(problem, rng);
        self.schedule
            .charge(part, calls, episode.is_leading(problem));
        index
    }

    fn begin(&mut self, part: Part, problem: &Problem, rng: &mut Rng) -> usize {
        let episode = match &problem.start {
            Some(guess) if self.best.is_none() && self.episodes.is_empty() => {
                Episode::from_guess(guess)
            }
            _ => {
                let (round, best) = (self.schedule.begin(part), self.best.as_ref());
                Episode::new(part, round, best, &self.basins, problem, rng)
            }
        };
        self.episodes.push(episode);
        self.episodes.len() - 1
    }

    fn conclude(&mut self, episode: &Episode, leader: Score) {
        let report = episode.report(leader);
        if let (Outcome::Known(basin), true) = (report.outcome, report.part.starts_afresh()) {
            self.basins.count_hit(basin);
        }
        self.evidence.note(&report, self.schedule.age());
        self.schedule.review(&report);
    }
}

impl Method for Auto {
    fn ask(&mut self, problem: &Problem, rng: &mut Rng, points: &mut Points) {
        points.clear();
        let mut total = 0;
        while total < problem.batch_size {
            let index = self.next_episode(problem, rng);
            let episode = &mut self.episodes[index];
            // Whole multiples of the batch size leave no worker idle.
            let most = total + episode.points_left();
            let surplus = if most > problem.batch_size {
                most % problem.batch_size
            } else {
                0
            };
            let count = episode.points_left() - surplus;
            points.push(episode.hand_out(count));
            self.turns.push((index, count));
            total += count;
        }
    }

    fn tell(&mut self, problem: &Problem, rng: &mut Rng, feedback: Feedback) {
        let unknown = || Member::new(&feedback.points[0], Score::UNKNOWN);
        let best = self.best.get_or_insert_with(unknown);
        let mut start = 0;
        for (index, count) in self.turns.drain(..) {
            let rows = start..start + count;
            start = rows.end;
            let row = rows.start + best_index(&feedback.scores[rows.clone()]);
            let (point, score) = (&feedback.points[row], feedback.scores[row]);
            let episode = &mut self.episodes[index];
            episode.note_best(point, score, best.score);
            episode.receive(feedback, rows);
            best.improve(point, score);
            let standing = Standing {
                leader: best.score,
                age: self.schedule.age(),
            };
            episode.advance(problem, rng, &mut self.basins, standing);
        }
        let leader = best.score;
        while let Some(index) = self.episodes.iter().position(Episode::is_over) {
            let episode = self.episodes.remove(index);
            self.conclude(&episode, leader);
        }
    }

    fn has_converged(&self) -> bool {
        self.evidence.suffices(self.basins.len())
    }

    fn zones(&self) -> &[Zone] {
        self.basins.zones()
    }

    fn optima_count(&self) -> usize {
        self.basins.len()
    }

    fn findings(&self, best: &Member) -> Findings {
        let (hits, others) = self.basins.list(best);
        Findings {
            episodes: self.evidence.episodes,
            best_value_hits: self.evidence.hits_of(best.score),
            hits,
            others,
        }
    }

    fn is_sound(&self, problem: &Problem, asked: usize) -> bool {
        let out = |index| {
            let own = self.turns.iter().filter(move |turn| turn.0 == index);
            own.map(|turn| turn.1).sum()
        };
        let fits = |&(index, count): &(usize, usize)| {
            index < self.episodes.len() && (1..=asked).contains(&count)
        };
        self.turns.iter().all(fits)
            && self.turns.iter().map(|turn| turn.1).sum::<usize>() == asked
            && (self.episodes.iter().enumerate()).all(|(i, e)| e.is_sound(problem, out(i)))
            && (self.best.as_ref()).is_none_or(|best| best.point.len() == problem.dim())
            && self.basins.is_sound(problem.dim())
            && self.schedule.is_sound()
    }
}
