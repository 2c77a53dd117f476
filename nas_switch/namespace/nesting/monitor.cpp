#include "nas_switch/namespace/nesting/monitor.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/namespace/nesting/real_paths.hpp"

namespace nas::nesting {

Monitor::Monitor(const Executor& executor, Clock& clock, Volumes volumes)
    : clock_(clock), volumes_(std::move(volumes)), stop_(clock), tasks_(executor) {}

void Monitor::start(std::filesystem::path file) {
  file_ = std::move(file);
  load();
  started_ = true;
  search_again();
  tasks_.spawn(keep_watching());
}

void Monitor::search_again() {
  search_wanted_ = true;
  first_results_due_ = clock_.instant() + limits::nesting::status_delay;
  std::set<std::string> titles;
  for (const auto& volume : volumes_()) titles.insert(volume.title());
  std::erase_if(findings_, [&](const auto& keyed) {
    return !titles.contains(keyed.first.first) || !titles.contains(keyed.first.second);
  });
  for (auto& [title, state] : states_) {
    state.is_walked = false;
    if (titles.contains(title)) continue;
    state.root.reset();
    state.root_inode.reset();
  }
  changed_.notify_all();
}

Task<> Monitor::stop() {
  stop_.raise();
  changed_.notify_all();
  return tasks_.join();
}

Task<> Monitor::await_search() {
  while (!stop_.raised() && clock_.instant() < first_results_due_)
    co_await changed_.wait_for(clock_, first_results_due_ - clock_.instant());
}

std::set<std::string> Monitor::findings() const {
  std::set<std::string> texts;
  for (const auto& [titles, finding] : findings_) texts.insert(finding.text());
  return texts;
}

Task<> Monitor::keep_watching() {
  namespace limit = limits::nesting;
  for (Instant searched; !stop_.raised();) {
    const auto interval = findings_.empty() ? limit::search_interval : limit::search_interval_with_findings;
    if (!search_wanted_) co_await poll();
    if (search_wanted_ || clock_.instant() > searched + interval) {
      const auto before = findings();
      was_interrupted_ = false;
      co_await search(limit::background_walk);
      for (const auto& text : findings()) {
        if (!before.contains(text)) spdlog::error("{}", text);
      }
      co_await save();
      searched = clock_.instant();
      pause_ = was_interrupted_ ? std::min(pause_ * 2, limit::max_retry_pause) : limit::poll_interval;
      if (!search_wanted_) first_results_due_ = {};
      changed_.notify_all();
    }
    const auto next = clock_.instant() + pause_;
    while (!stop_.raised() && !search_wanted_ && clock_.instant() < next)
      co_await changed_.wait_for(clock_, next - clock_.instant());
  }
}

// Checks which volumes are up. One that was up is asked only for its root's handle and attributes, which
// costs next to nothing.
Task<> Monitor::poll() {
  const auto volumes = volumes_();
  if (volumes.size() < 2) co_return;
  std::vector<Volume> down;
  for (const auto& volume : volumes) {
    auto& state = states_[volume.title()];
    if (!state.is_up || !state.root || volume.files == nullptr) {
      down.push_back(volume);
    } else if (volume.is_here && !state.is_pinging) {
      tasks_.spawn(ping(volume));
    }
  }
  co_await read_roots(std::move(down));
}

Task<> Monitor::ping(Volume volume) {
  auto& state = states_[volume.title()];
  state.is_pinging = true;
  const auto deadline = clock_.instant() + limits::nesting::root_timeout;
  const auto root = co_await look_up_path(*volume.files, Caller::background(), "/");
  state.is_pinging = false;
  // A late answer means that the server was down meanwhile, and may have changed.
  if (!root || !state.root || root->handle != state.root->directory.entry.handle ||
      clock_.instant() > deadline)
    state.is_up = false;
}

// Returns the roots of the volumes that answer in time. A volume that has still not answered an earlier read
// is not waited for again.
Task<std::vector<Root>> Monitor::read_roots(std::vector<Volume> volumes) {
  for (const auto& volume : volumes) {
    auto& state = states_[volume.title()];
    if (stop_.raised() || std::exchange(state.is_reading, true)) continue;
    state.deadline = clock_.instant() + limits::nesting::root_timeout;
    tasks_.spawn(read_root_of(volume));
  }
  std::vector<Root> roots;
  for (const auto& volume : volumes) {
    auto& state = states_[volume.title()];
    while (state.is_reading && !stop_.raised() && clock_.instant() < state.deadline)
      co_await changed_.wait_for(clock_, state.deadline - clock_.instant());
    if (state.is_reading && clock_.instant() >= state.deadline) state.is_up = false;
    if (state.is_up && state.root && !stop_.raised()) roots.push_back(*state.root);
  }
  co_return roots;
}

Task<> Monitor::read_root_of(Volume volume) {
  auto root = co_await read_root(volume);
  if (root && volume.is_folder && volume.is_here) {
    co_await thread_->run([&] {
      std::ranges::move(real_paths(volume.path), std::back_inserter(root->paths));
      return Result<>();
    });
  }
  auto& state = states_[volume.title()];
  if (root && !state.is_up) {
    search_wanted_ = true;
    for (auto& [title, other] : states_) other.is_walked = false;
  }
  state.is_up = root.has_value();
  if (root) state.root_inode = root->directory.entry.attributes.file_id;
  if (root) state.root = std::move(*root);
  state.is_reading = false;
  changed_.notify_all();
}

Task<> Monitor::search(limits::nesting::Walk limit) {
  const auto volumes = volumes_();
  search_wanted_ = false;
  if (volumes.size() < 2) co_return;
  const auto roots = co_await read_roots(volumes);
  // A volume that has come up by now is part of this search.
  search_wanted_ = !std::ranges::equal(volumes, volumes_(), {}, &Volume::title, &Volume::title) ||
                   std::ranges::count_if(volumes, [&](const Volume& volume) {
                     return states_[volume.title()].is_up;
                   }) != std::ssize(roots);
  co_await for_each_index(roots.size(), std::max<std::size_t>(roots.size(), 1), [&](std::size_t i) {
    std::vector<Root> inners;
    std::ranges::copy_if(roots, std::back_inserter(inners), [&](const Root& inner) {
      return &inner != &roots[i] && (inner.volume.is_here || roots[i].volume.is_here);
    });
    return walk(roots[i], std::move(inners), limit);
  });
}

// Searches one volume. It never fails, so that the searches of the others go on.
Async<> Monitor::walk(Root outer, std::vector<Root> inners, limits::nesting::Walk limit) {
  const auto title = outer.volume.title();
  const auto searched = co_await search_in(std::move(outer), std::move(inners), limit);
  states_[title].is_walked = searched.has_value() && !search_wanted_;
  co_return Result<>();
}

// Searches `outer` for the roots of `inners`, and updates the findings. A volume that stops answering is
// marked as down, so that the search is repeated when it is back.
Async<> Monitor::search_in(Root outer, std::vector<Root> inners, limits::nesting::Walk limit) {
  const auto title = outer.volume.title();
  // Only these findings may be dropped: a concurrent search may add others, which this one has not checked.
  std::set<std::string> rechecked;
  for (auto& inner : inners) {
    const auto known = findings_.find({title, inner.volume.title()});
    if (known == findings_.end()) continue;
    inner.paths.push_back(known->second.path);
    rechecked.insert(inner.volume.title());
  }
  Search search(clock_, stop_, std::move(outer), inners);
  const auto outcome = co_await search.run(limit);
  was_interrupted_ = was_interrupted_ || !outcome || !search.unanswered().empty();
  if (!outcome) states_[title].is_up = false;
  for (const auto& inner : inners) {
    if (search.unanswered().contains(inner.volume.title())) {
      states_[inner.volume.title()].is_up = false;
    } else if (outcome && rechecked.contains(inner.volume.title())) {
      findings_.erase({title, inner.volume.title()});
    }
  }
  const auto volumes = volumes_();
  const auto is_configured = [&](const Volume& volume) {
    return std::ranges::count(volumes, volume.title(), &Volume::title) > 0;
  };
  for (const auto& finding : search.findings()) {
    if (is_configured(finding.outer) && is_configured(finding.inner))
      findings_.insert_or_assign({title, finding.inner.title()}, finding);
  }
  co_return outcome;
}

}  // namespace nas::nesting
