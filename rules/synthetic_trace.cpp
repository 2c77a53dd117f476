#include "rules/synthetic_trace.hpp"

#include <array>
#include <random>

#include <fmt/format.h>

namespace nas::rules {
namespace {

using namespace std::chrono_literals;
using accesslog::Operation;

constexpr std::size_t users = 11;
constexpr std::size_t sites = 36;
constexpr std::size_t weeks = 6;
constexpr std::size_t workdays = 5;
constexpr std::size_t jobs_per_user = 4;
constexpr std::size_t files_per_job = 20;
constexpr std::size_t archived_files = 2000;
constexpr Timestamp first_monday = std::chrono::sys_days(std::chrono::year(2024) / 1 / 1);

// Probabilities, in per cent. For each half day:
constexpr std::size_t absent = 10;
constexpr std::size_t unplanned = 10;  // The half day is spent on a random job, at a random site.
constexpr std::size_t prepares = 50;   // The user also prepares the job of the same half day tomorrow.
// For each access:
constexpr std::size_t archive = 5;
constexpr std::size_t other_job = 5;
constexpr std::size_t new_file = 4;
constexpr std::size_t writes = 25;
// For each job, each week:
constexpr std::size_t new_project = 10;
constexpr std::size_t new_site = 5;

struct Kind {
  std::array<std::string_view, 3> extensions;  // The most used first.
  Bytes usual_size;
};

constexpr std::array kinds{Kind{{"docx", "pdf", "txt"}, 400_KiB}, Kind{{"pptx", "png", "pdf"}, 3_MiB},
                           Kind{{"xlsx", "csv", "txt"}, 800_KiB}, Kind{{"cpp", "hpp", "md"}, 20_KiB},
                           Kind{{"tex", "bib", "pdf"}, 200_KiB},  Kind{{"dwg", "step", "png"}, 8_MiB},
                           Kind{{"jpg", "psd", "png"}, 6_MiB},    Kind{{"mp4", "wav", "srt"}, 40_MiB}};

struct File {
  std::string path;
  Bytes size;
};

struct Job {
  const Kind* kind = nullptr;
  std::size_t site = 0;
  std::vector<File> files;  // The newest first, and those are used most.
};

// Gives each user a few jobs, each with its own site and kinds of file, and a weekly timetable that the user
// mostly keeps.
class Generator {
 public:
  explicit Generator(std::uint64_t seed) : random_(seed) {
    for (std::size_t count = 0; count < archived_files; ++count)
      archive_.push_back(make_file("archive", kinds[below(kinds.size())]));
  }

  Trace run() {
    for (std::size_t user = 1; user <= users; ++user) add_user(fmt::format("user-{}", user));
    trace_.sort();
    return std::move(trace_);
  }

 private:
  // The standard distributions are avoided, because their results differ between libraries.
  std::size_t below(std::size_t limit) { return random_() % limit; }
  bool chance(std::size_t percent) { return below(100) < percent; }
  std::size_t mostly_low(std::size_t limit) {
    const auto first = below(limit);
    return std::min(first, below(limit));
  }

  File make_file(const std::string& folder, const Kind& kind) {
    const auto extension = kind.extensions[mostly_low(kind.extensions.size())];
    return {fmt::format("/{}/{}.{}", folder, ++files_made_, extension),
            Bytes((kind.usual_size.count() / 4) << below(5))};
  }

  void start_project(Job& job) {
    job.files.clear();
    while (job.files.size() < files_per_job) job.files.push_back(make_file(user_, *job.kind));
  }

  void add_user(std::string user) {
    user_ = std::move(user);
    for (auto& job : jobs_) {
      job.kind = &kinds[below(kinds.size())];
      job.site = below(sites);
      start_project(job);
    }
    std::array<Job*, 2 * workdays> timetable{};
    for (auto& half_day : timetable) half_day = &jobs_[mostly_low(jobs_.size())];

    for (std::size_t week = 0; week < weeks; ++week) {
      for (std::size_t half = 0; half < timetable.size(); ++half) {
        if (chance(absent)) continue;
        const auto start = first_monday + std::chrono::days(7 * week + half / 2) + (half % 2 == 0 ? 8h : 14h);
        const bool is_planned = !chance(unplanned);
        auto& job = is_planned ? *timetable[half] : jobs_[below(jobs_.size())];
        const auto site = is_planned ? job.site : below(sites);
        work(job, site, start, 20 + below(60));
        if (half + 2 < timetable.size() && chance(prepares))
          work(*timetable[half + 2], site, start, 1 + below(6));
      }
      for (auto& job : jobs_) {
        if (chance(new_project)) start_project(job);
        if (chance(new_site)) job.site = below(sites);
      }
    }
  }

  void work(Job& job, std::size_t site, Timestamp start, std::size_t accesses) {
    while (accesses-- > 0) {
      accesslog::Record record{.time = start + std::chrono::seconds(below(std::chrono::seconds(3h).count())),
                               .source = {.site = fmt::format("site-{}", site + 1), .user = user_},
                               .count = 1};
      const File* file = nullptr;
      if (chance(archive)) {
        file = &archive_[below(archive_.size())];
      } else if (chance(new_file)) {
        job.files.pop_back();
        file = &*job.files.insert(job.files.begin(), make_file(user_, *job.kind));
        record.operation = Operation::write;
      } else {
        const auto& files = (chance(other_job) ? jobs_[below(jobs_.size())] : job).files;
        file = &files[mostly_low(files.size())];
        if (chance(writes)) record.operation = Operation::write;
      }
      record.path = file->path;
      record.bytes = file->size;
      trace_.add(record, file->size);
    }
  }

  std::mt19937_64 random_;
  std::size_t files_made_ = 0;
  std::vector<File> archive_;
  std::string user_;
  std::array<Job, jobs_per_user> jobs_;
  Trace trace_;
};

}  // namespace

Trace synthetic_trace(std::uint64_t seed) { return Generator(seed).run(); }

}  // namespace nas::rules
