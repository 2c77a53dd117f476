#include "config/rules_pattern.hpp"

#include <fmt/format.h>
#include <fnmatch.h>

#include "nas_switch/fs/paths.hpp"

namespace nas::config {
namespace {

constexpr std::string_view any_levels = "**";

}  // namespace

Result<PathPattern> PathPattern::parse(std::string_view text) {
  if (!text.starts_with('/') && !text.starts_with(any_levels)) {
    return fail(
        Errc::invalid,
        fmt::format("'{}' must start with /, like /projects/**; for any depth, start with /**/", text));
  }
  PathPattern pattern;
  pattern.text_ = text;
  TRY(pattern.parts_, split_path(text));
  if (pattern.parts_.size() >= Progress().size()) return fail(Errc::invalid, "has too many levels; use **");
  for (const auto& part : pattern.parts_) {
    if (part != any_levels && part.find(any_levels) != std::string::npos)
      return fail(Errc::invalid, fmt::format("in '{}', ** must stand alone between slashes", text));
  }
  return pattern;
}

PathPattern::Progress PathPattern::follow(std::string_view path) const {
  Progress progress = 1;
  while (true) {
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      if (progress[part] && parts_[part] == any_levels) progress.set(part + 1);
    }
    if (path.size() <= 1 || progress.none()) return progress;
    const std::string name(path.substr(1, path.find('/', 1) - 1));
    path.remove_prefix(name.size() + 1);
    Progress next;
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      if (!progress[part]) continue;
      if (parts_[part] == any_levels)
        next.set(part);
      else if (parts_[part] == name || fnmatch(parts_[part].c_str(), name.c_str(), 0) == 0)
        next.set(part + 1);
    }
    progress = next;
  }
}

bool PathPattern::matches(std::string_view path) const { return follow(path)[parts_.size()]; }

bool PathPattern::may_match_below(std::string_view path) const {
  return follow(path).reset(parts_.size()).any();
}

bool PathPattern::matches_all_below(std::string_view path) const {
  return !parts_.empty() && parts_.back() == any_levels && matches(path);
}

}  // namespace nas::config
