#include "nas_switch/namespace/nesting/same_directory.hpp"

#include "nas_switch/fs/folded.hpp"
#include "nas_switch/limits/nesting.hpp"

namespace nas::nesting {
namespace {

using namespace std::chrono_literals;

// The ways in which a directory resembles a volume's root.
struct Similarity {
  bool inode = false;
  bool mtime = false;
  bool names = false;  // It has at least half of the root's sampled names, and at least one.
  bool both_empty = false;
};

// The directory's names, without those that start with a dot, since some servers hide them.
std::vector<std::string> plain_names(const Directory& directory) {
  std::vector<std::string> names;
  std::ranges::copy_if(directory.names, std::back_inserter(names),
                       [](const std::string& name) { return !name.starts_with('.'); });
  return names;
}

// Compares at the coarser resolution: WebDAV reports whole seconds, and SMB tenths of a microsecond.
bool is_same_time(Timestamp one, Timestamp other) {
  const bool coarse = one.time_since_epoch() % 1s == 0s || other.time_since_epoch() % 1s == 0s;
  return std::chrono::abs(one - other) < (coarse ? Duration(1s) : Duration(1us));
}

Similarity compare(const Root& inner, const Volume& outer, const Directory& directory) {
  const auto& root = inner.directory.entry.attributes;
  const auto& other = directory.entry.attributes;
  Similarity similarity{.inode = root.file_id == other.file_id && root.file_id != FileId{},
                        .mtime = is_same_time(root.mtime, other.mtime)};
  if (!compares_names(inner.volume, outer)) return similarity;
  const auto sample = plain_names(inner.directory);
  const auto names = plain_names(directory);
  std::vector<std::string> common;
  std::ranges::set_intersection(sample, names, std::back_inserter(common));
  similarity.names = !common.empty() && common.size() * 2 >= sample.size();
  similarity.both_empty = sample.empty() && names.empty();
  return similarity;
}

enum class Verdict : std::uint8_t { unknown, same, different };

// Makes a probe file in `place`, and looks for it in each of `views`. The name is new, so no server can have
// cached that it is missing. The verdict is unknown where the file cannot be made or looked for.
Async<std::vector<Verdict>> probe(FileSystem* maker, Handle place, FileSystem* viewer,
                                  std::vector<Handle> views) {
  const auto self = Caller::background();
  for (int tries = 0; tries < limits::nesting::probe_tries; ++tries) {
    std::vector verdicts(views.size(), Verdict::unknown);
    if (views.empty()) co_return verdicts;
    const auto name = new_probe_name();
    const auto made =
        co_await maker->call(self, op::Create{place, name, op::Create::How::guarded, {.mode = 0644}});
    if (is_outage(made)) co_return fail(made.error());
    if (!made) co_return verdicts;

    const auto flushed = co_await maker->call(self, op::Flush{made->entry.handle});
    Result<> answered;
    for (std::size_t i = 0; i < views.size() && flushed && answered; ++i) {
      const auto found = co_await viewer->call(self, op::Lookup{views[i], name});
      if (is_outage(found)) answered = fail(found.error());
      if (found) verdicts[i] = Verdict::same;
      if (failed_with(found, Errc::not_found)) verdicts[i] = Verdict::different;
    }
    const auto removed = co_await maker->call(self, op::Remove{place, name});
    CO_ENSURE(answered);
    if (!failed_with(removed, Errc::not_found) || std::ranges::count(verdicts, Verdict::same) > 0)
      co_return verdicts;
  }
  co_return fail(Errc::unavailable, "something keeps removing the probe file");
}

struct Candidate {
  const Directory* directory;
  Similarity similarity;
  // Its subdirectory with the name of the inner volume's reserved directory.
  std::optional<Handle> reserved_directory;
  Verdict verdict = Verdict::unknown;
};

// One run of find_root_among: picks the directories that resemble the root, and probes them.
class Comparison {
 public:
  Comparison(const Root& inner, const Volume& outer, std::span<const Directory> directories)
      : inner_(inner), outer_(outer) {
    for (const auto& directory : directories) {
      const Candidate candidate{&directory, compare(inner, outer, directory)};
      const bool has_reserved_directory =
          inner.reserved_directory && directory.names.contains(folded(inner.volume.reserved_directory));
      if (resembles(candidate) || (has_reserved_directory && by_names())) candidates_.push_back(candidate);
    }
  }

  // Runs the tests in order, from the one that disturbs clients least to the one that disturbs them most.
  Async<const Directory*> run() {
    if (inner_.reserved_directory) CO_ENSURE(co_await probe_reserved_directory());
    if (found() == nullptr) CO_ENSURE(co_await probe_root());
    if (found() == nullptr) CO_ENSURE(co_await probe_candidates());
    co_return found();
  }

 private:
  bool by_names() const { return compares_names(inner_.volume, outer_); }

  bool resembles(const Candidate& candidate) const {
    const auto& like = candidate.similarity;
    return like.inode || candidate.directory->expected ||
           (by_names() ? like.names || like.both_empty : like.mtime);
  }

  const Directory* found() const {
    const auto same = std::ranges::find(candidates_, Verdict::same, &Candidate::verdict);
    return same == candidates_.end() ? nullptr : same->directory;
  }

  Async<> probe_inner(Handle place, std::vector<Candidate*> tested, std::vector<Handle> views) {
    CO_TRY(const auto verdicts, co_await probe(inner_.volume.files, place, outer_.files, std::move(views)));
    for (std::size_t i = 0; i < tested.size(); ++i) tested[i]->verdict = verdicts[i];
    co_return Result<>();
  }

  // Probes inside the inner volume's reserved directory, where no client sees the file and no client's
  // directory gets a new mtime.
  Async<> probe_reserved_directory() {
    std::vector<Candidate*> tested;
    std::vector<Handle> views;
    for (auto& candidate : candidates_) {
      CO_TRY(const auto reserved, co_await find_directory(outer_.files, candidate.directory->entry.handle,
                                                          inner_.volume.reserved_directory));
      if (reserved) {
        candidate.reserved_directory = reserved->handle;
        tested.push_back(&candidate);
        views.push_back(reserved->handle);
      } else if (!outer_.is_share && !candidate.similarity.inode) {
        candidate.verdict = Verdict::different;
      }
    }
    co_return co_await probe_inner(*inner_.reserved_directory, std::move(tested), std::move(views));
  }

  // Probes in the inner volume's root. This is needed on a share, which may hide the reserved directory or
  // its contents.
  Async<> probe_root() {
    std::vector<Candidate*> tested;
    std::vector<Handle> views;
    for (auto& candidate : candidates_) {
      if (!resembles(candidate) || (candidate.verdict != Verdict::unknown && !outer_.is_share)) continue;
      tested.push_back(&candidate);
      views.push_back(candidate.directory->entry.handle);
    }
    return probe_inner(inner_.directory.entry.handle, std::move(tested), std::move(views));
  }

  // Probes in the other direction, from each candidate. This covers a root that refuses new files, and a
  // share's server that answers from a cached listing.
  Async<> probe_candidates() {
    std::size_t probed = 0;
    for (auto& candidate : candidates_) {
      const auto& like = candidate.similarity;
      const bool is_likely = like.inode || like.names || candidate.directory->expected;
      const bool is_open = candidate.verdict == Verdict::unknown;
      if (!(is_open && (is_likely || like.mtime)) && !(outer_.is_share && is_likely)) continue;
      auto verdict = Verdict::unknown;
      if (is_likely || ++probed <= limits::nesting::probed_directories) {
        CO_TRY(verdict, co_await probe_candidate(&candidate));
      }
      if (verdict == Verdict::unknown && is_open && looks_identical(candidate)) verdict = Verdict::same;
      candidate.verdict = verdict;
      if (verdict == Verdict::same) break;
    }
    co_return Result<>();
  }

  Async<Verdict> probe_candidate(const Candidate* candidate) {
    if (candidate->reserved_directory) {
      CO_TRY(const auto hidden, co_await probe(outer_.files, *candidate->reserved_directory,
                                               inner_.volume.files, {*inner_.reserved_directory}));
      if (hidden.front() != Verdict::unknown) co_return hidden.front();
    }
    CO_TRY(const auto open, co_await probe(outer_.files, candidate->directory->entry.handle,
                                           inner_.volume.files, {inner_.directory.entry.handle}));
    co_return open.front();
  }

  // Compares attributes or names, as the last resort where both sides are read-only or full. A copy never has
  // its original's ctime.
  bool looks_identical(const Candidate& candidate) const {
    if (by_names())
      return candidate.similarity.names && plain_names(inner_.directory) == plain_names(*candidate.directory);
    return candidate.similarity.inode &&
           inner_.directory.entry.attributes.ctime == candidate.directory->entry.attributes.ctime;
  }

  const Root& inner_;
  const Volume& outer_;
  std::vector<Candidate> candidates_;
};

}  // namespace

Async<const Directory*> find_root_among(const Root* inner, const Volume* outer,
                                        std::span<const Directory> directories) {
  Comparison comparison(*inner, *outer, directories);
  co_return co_await comparison.run();
}

}  // namespace nas::nesting
