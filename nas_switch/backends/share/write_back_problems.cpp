// Tells an admin what the server refuses, and what to do about it.

#include <fmt/format.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/backends/share/write_back.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/limits/fs.hpp"
#include "nas_switch/limits/shares.hpp"

namespace nas::share {
namespace {

std::string_view remedy_for(Errc code) {
  if (code == Errc::no_space || code == Errc::over_quota) return "make room on the server";
  if (code == Errc::file_too_big) return "raise the server's limit for uploads";
  if (code == Errc::locked) return "have the file closed or unlocked on the server";
  return "see that the server has room and lets this user write there";
}

}  // namespace

// Callers take some codes to say something of the file itself, such as that it is gone.
Error WriteBack::as_refusal(const Error& error) {
  constexpr std::array kept{Errc::no_space,      Errc::over_quota, Errc::file_too_big,
                            Errc::access_denied, Errc::read_only,  Errc::locked};
  return {std::ranges::count(kept, error.code) > 0 ? error.code : Errc::io, error.message()};
}

Result<> WriteBack::review_problems() {
  auto& index = tree_.index();
  std::erase_if(flushing_, [&](FileId id) { return !index.find(id); });
  if (tree_.behaviour().refuses_renames) ENSURE(tree_.probe(index.find(root_id).value()));
  for (const auto& file : index.conflicts()) {
    const auto there = tree_.current(file.id());
    if (failed_with(there, Errc::unavailable)) return fail(there.error());
    if (failed_with(there, Errc::stale)) index.erase_tree(file.id());
  }
  review_orphans();
  return {};
}

// A crash just before a file's first change, or just after its upload, leaves an orphan that the server has
// too. Each is compared once.
void WriteBack::review_orphans() {
  decltype(orphans_) kept;
  for (const auto& orphan : tree_.spool().orphans()) {
    if (!orphans_.contains(orphan.path)) {
      const auto file = tree_.index().find(orphan.file);
      const auto discarded =
          tree_.spool().discard_if_copied(orphan, [&](Bytes offset) -> Result<std::string> {
            if (!file) return fail(Errc::stale);
            return tree_.server().read(tree_.index().path_of(*file), offset, limits::max_transfer);
          });
      if (discarded.value_or(false)) continue;
    }
    kept[orphan.path] = orphan.file;
  }
  orphans_ = std::move(kept);
  ++revision_;
}

std::string WriteBack::describe_stuck(const File& file, const Error& error) {
  const auto path = printable(tree_.index().path_of(file));
  if (!tree_.spool().holds(file.id())) {
    return fmt::format(
        "{} has lost its latest changes, as {} is gone; put that back, or else write the file anew "
        "or delete it, after saving any older version that the server has",
        path, tree_.spool().path_of(file.id()).string());
  }
  return fmt::format(
      "{} stays in the spool, as it cannot be uploaded ({}); {}. To give it up, first copy it through the "
      "switch "
      "to another backend: deleting it deletes both this version and the server's",
      path, error.message(), remedy_for(error.code));
}

std::vector<std::string> WriteBack::problems() {
  auto& index = tree_.index();
  std::vector<std::string> found;
  if (tree_.behaviour().refuses_renames) found.emplace_back(no_renames);
  if (auto unsettled = tree_.unsettled_rename()) found.push_back(std::move(*unsettled));
  for (const auto& file : index.conflicts()) {
    if (found.size() >= limits::max_share_problems) break;
    found.push_back(
        fmt::format("{} is a version that somebody saved on the server while a client changed the same "
                    "file; compare the two, and delete or rename this one",
                    printable(index.path_of(file))));
  }
  for (const auto& [path, id] : orphans_) {
    if (found.size() >= limits::max_share_problems) break;
    const auto file = index.find(id);
    found.push_back(
        fmt::format("{} may hold changes to {} that never reached the server; copy it into place if it is "
                    "needed, and then delete it",
                    path.string(), file ? printable(index.path_of(*file)) : "a file"));
  }
  std::size_t unnamed = 0;
  for (auto* refused : {&refused_uploads_, &refused_attribute_files_}) {
    for (auto next = refused->begin(); next != refused->end();) {
      const auto one = next++;
      if (found.size() >= limits::max_share_problems) {
        ++unnamed;
        continue;
      }
      const auto file = index.find(one->first);
      const auto& error = one->second.error;
      if (!file) {
        refused->erase(one);
      } else if (is_staged(index.path_of(*file))) {
        continue;  // Its move reports the refusal, and nobody's data is at stake.
      } else if (refused == &refused_uploads_) {
        found.push_back(describe_stuck(*file, error));
      } else {
        found.push_back(fmt::format(
            "{}/{} cannot be written ({}), so only the index has the owners and modes there; {}",
            printable(index.path_of(*file)), attribute_file_name, error.message(), remedy_for(error.code)));
      }
    }
  }
  if (unnamed > 0) found.push_back(fmt::format("{} more files cannot be written to the server", unnamed));
  return found;
}

}  // namespace nas::share
