// What the monitor keeps across a restart, so that it can protect a volume that is down from the start.
// The file holds only hints, which are renewed by the next search, so a failure to read or write it is
// ignored.
#include <fstream>
#include <iomanip>
#include <sstream>

#include "nas_switch/namespace/nesting/monitor.hpp"

namespace nas::nesting {

// Each line is `root TITLE INODE` or `inside TITLE OUTER_TITLE PATH`.
void Monitor::load() {
  std::map<std::string, Volume> by_title;
  for (const auto& volume : volumes_()) by_title[volume.title()] = volume;
  std::ifstream lines(file_);
  for (std::string kind, title; lines >> kind >> std::quoted(title);) {
    std::uint64_t inode = 0;
    std::string outer, path;
    if (kind == "root" && lines >> inode) states_[title].root_inode = FileId{inode};
    if (kind == "inside" && lines >> std::quoted(outer) >> std::quoted(path) && by_title.contains(outer) &&
        by_title.contains(title)) {
      findings_[{outer, title}] = {by_title[outer], by_title[title], path};
    }
  }
}

Task<> Monitor::save() {
  std::ostringstream lines;
  for (const auto& [title, state] : states_) {
    if (state.root_inode) lines << "root " << std::quoted(title) << ' ' << raw(*state.root_inode) << '\n';
  }
  for (const auto& [titles, finding] : findings_) {
    lines << "inside " << std::quoted(titles.second) << ' ' << std::quoted(titles.first) << ' '
          << std::quoted(finding.path) << '\n';
  }
  if (lines.str() == saved_) co_return;
  co_await thread_->run([&] {
    const auto draft = file_.string() + ".new";
    if (std::ofstream(draft) << lines.str() << std::flush) {
      std::filesystem::rename(draft, file_);
      saved_ = lines.str();
    }
    return Result<>();
  });
}

}  // namespace nas::nesting
