from evalkit.parallel import Workers
from evalkit.terminal import progress_bar
from tools.training.fitting import fitted_judges
from tools.training.lessons import lessons_from_sea
from trackers.bayes.outlines.prior import SHIPPED, write_judges

SEAS = 84

if __name__ == "__main__":
    lessons = []
    with Workers(None) as workers, progress_bar("Making seas", SEAS) as advance:
        for done, some in enumerate(workers.map(lessons_from_sea, range(SEAS)), 1):
            lessons += some
            advance(done)
    write_judges(fitted_judges(lessons), SHIPPED)
    print(f"Wrote {SHIPPED}")
