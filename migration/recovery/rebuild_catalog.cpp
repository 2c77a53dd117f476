// Which catalog is the newest: the state folder's, or a backend's copy.
#include <fmt/format.h>

#include "migration/recovery/rebuild.hpp"
#include "migration/reserved_directory.hpp"
#include "nas_switch/namespace/handle_codec.hpp"

namespace nas {
namespace {

struct Candidate {
  const Backend* backend;
  CatalogCopy copy;
};

// Newest first. Those of another installation count if there are no others: a forced rebuild changes the key.
Result<std::vector<Candidate>> rank(std::vector<Candidate> found, const std::string& ours) {
  const auto is_foreign = [&](const Candidate& one) { return one.copy.installation != ours; };
  if (!std::ranges::all_of(found, is_foreign)) std::erase_if(found, is_foreign);
  for (const auto& other : found) {
    if (other.copy.installation == found.front().copy.installation) continue;
    return fail(Errc::invalid,
                fmt::format("the backends hold the catalogs of two switches, {} on {} and {} on {}; take the "
                            "other switch's out of {}",
                            found.front().copy.name(), found.front().backend->name(), other.copy.name(),
                            other.backend->name(), reserved::path_of(reserved::catalog, "")));
  }
  std::ranges::sort(found, std::greater(), [](const Candidate& one) { return one.copy.revision; });
  return found;
}

// The stored handle key, from the newest copy that has one.
Async<std::optional<std::string>> key_in_any(const std::vector<Candidate>* found) {
  for (const auto& candidate : *found) {
    const auto contents = co_await read_catalog_copy(*candidate.backend, candidate.copy);
    if (failed_with(contents, Errc::io)) continue;
    CO_ENSURE(contents);
    const auto key = contents->values.find(stored::key_of(HandleKey()));
    if (key != contents->values.end()) co_return key->second;
  }
  co_return std::nullopt;
}

}  // namespace

Async<> adopt_newest_catalog(LocalStore& store, std::map<std::string, FileSystem*> drivers,
                             bool table_is_empty, RebuildRequest* request) {
  std::deque<Backend> backends;
  std::vector<Candidate> found;
  for (const auto& [name, driver] : drivers) {
    const auto root = co_await driver->call(Caller::root(), op::GetRoot{});
    if (!root) co_return fail(root.error(), fmt::format("backend '{}' must answer for a rebuild", name));
    const auto& backend =
        backends.emplace_back(BackendRecord{.name = name, .root = *root}, "", borrowed(*driver));
    CO_TRY(const auto copies, co_await list_catalog_copies(backend));
    for (const auto& copy : copies) found.push_back({&backend, copy});
  }

  CO_TRY(const auto present, co_await store.load());
  const auto own_key = present.values.find(stored::key_of(HandleKey()));
  const auto ours = own_key == present.values.end() ? "" : stored::installation_in(own_key->second);
  CO_TRY(found, rank(std::move(found), ours));
  const auto is_newer = [&](const Candidate& one) {
    return one.copy.installation != ours || one.copy.revision > present.revision;
  };
  if (found.empty() && !request->restored) {
    co_return fail(Errc::not_found,
                   "no backend holds a copy of the catalog. They get one at the first move; "
                   "before that `nas-switch serve` needs no rebuild");
  }
  if (!request->restored && !table_is_empty && !is_newer(found.front()))
    co_return fail(Errc::exists, "the state folder is up to date; to rebuild it all the same, empty it");
  CO_ENSURE(request->before_changes());

  for (const auto& candidate : found) {
    if (!is_newer(candidate)) break;
    const auto contents = co_await read_catalog_copy(*candidate.backend, candidate.copy);
    const bool has_equal_copy =
        &candidate != &found.back() && (&candidate + 1)->copy.revision == candidate.copy.revision;
    if (failed_with(contents, Errc::io) && has_equal_copy) continue;
    CO_ENSURE(contents);
    CatalogStore::Writes writes;
    for (const auto& [key, value] : present.values) writes[key] = std::nullopt;
    for (const auto& [key, value] : contents->values) writes[key] = value;
    if (auto& key = writes[stored::key_of(HandleKey())]; !key) {
      CO_TRY(key, co_await key_in_any(&found));
      if (!key && candidate.copy.installation == ours) key = own_key->second;
      if (!key) {
        auto renewed = HandleCodec::new_key();
        renewed.installation = candidate.copy.installation;
        key = stored::encode(renewed);
        request->notes.emplace_back(
            "only shares had the catalog, and they are not given the handle key, so every client must mount "
            "again");
      }
    }
    co_return co_await store.follow(contents->revision, std::move(writes));
  }
  co_return Result<>();
}

}  // namespace nas
