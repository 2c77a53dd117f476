#include "tools/daemon/lock_methods.hpp"

#include "accesslog/collector.hpp"
#include "nas_switch/fs/operations.hpp"

namespace nas {
namespace {

using nlm::LockManager;

Result<> check_served(const LockManager* manager) {
  if (manager != nullptr) return {};
  return fail(Errc::not_supported, "this switch has `listen.nfs: off`; ask one that serves NFS");
}

Async<std::optional<Handle>> file_in(FileSystem& files, json::object arguments) {
  if (!arguments.contains("path")) co_return std::nullopt;
  const auto path = text_at(arguments, "path");
  const auto entry = co_await look_up_path(files, Caller::root(), path);
  if (!entry) co_return fail(entry.error(), path);
  co_return entry->handle;
}

json::object describe(json::object row, const LockOwner& owner, std::string_view kind) {
  row["client"] = owner.host;
  row["address"] = owner.address;
  row["site"] = owner.site;
  row["process"] = owner.process;
  row["kind"] = kind;
  return row;
}

void add_locks(json::array& rows, const json::object& file, const LockTable& table) {
  for (const auto& [owner, range, exclusive] : table.locks()) {
    auto row = describe(file, owner, exclusive ? "write" : "read");
    row["offset"] = range.first.count();
    row["length"] = range.length().count();
    rows.push_back(std::move(row));
  }
  for (const auto& share : table.shares()) {
    auto row = describe(file, share.owner, "share");
    row["offset"] = row["length"] = 0;
    rows.push_back(std::move(row));
  }
}

// Only the access log knows the paths of handles. If it cannot be read, the locks are shown without paths.
Task<std::vector<std::string>> paths_of(accesslog::AccessLog& log, std::vector<accesslog::NodeId> nodes) {
  const auto paths = co_await log.read(
      [&](accesslog::LogReader& reader) { return Result<std::vector<std::string>>(reader.paths_of(nodes)); });
  co_return paths.value_or(std::vector<std::string>(nodes.size()));
}

Async<json::value> list_locks(LockManager* manager, accesslog::AccessLog* log, json::object arguments) {
  CO_ENSURE(check_served(manager));
  CO_TRY(const auto only, co_await file_in(log->files(), arguments));
  std::vector<LockManager::FileLocks> files;
  if (only) files.push_back(co_await manager->list(*only));
  if (!only) files = co_await manager->list();
  std::vector<accesslog::NodeId> nodes;
  for (const auto& found : files) nodes.push_back(accesslog::node_of(found.file));
  const auto paths = only ? std::vector{text_at(arguments, "path")} : co_await paths_of(*log, nodes);

  json::array locks, unknown;
  for (std::size_t at = 0; at < files.size(); ++at) {
    const auto& [handle, table] = files[at];
    json::object file{{"path", paths[at]},
                      {"inode", raw(log->files().file_id_of(handle).value_or(FileId()))}};
    if (table) add_locks(locks, file, *table);
    if (table) continue;
    file["reason"] = table.error().message();
    unknown.push_back(std::move(file));
  }
  co_return json::object{{"locks", std::move(locks)},
                         {"unknown", std::move(unknown)},
                         {"grace_s", std::chrono::ceil<std::chrono::seconds>(manager->grace_left()).count()}};
}

Async<json::value> release_locks(LockManager* manager, accesslog::AccessLog* log, json::object arguments) {
  CO_ENSURE(check_served(manager));
  const auto client = text_at(arguments, "client");
  CO_TRY(const auto only, co_await file_in(log->files(), arguments));
  CO_TRY(const auto released, co_await (only ? manager->release(client, *only) : manager->release(client)));
  if (released.clients == 0) {
    co_return fail(Errc::not_found,
                   only ? fmt::format("{} holds no lock on this file", client)
                        : fmt::format("{} holds no locks through this switch; for another site's client, run "
                                      "this there, or name the file with --path",
                                      client));
  }
  co_return json::object{
      {"client", client}, {"files", released.files}, {"pending_files", released.pending_files}};
}

}  // namespace

ControlMethods lock_methods(nlm::LockManager* manager, accesslog::AccessLog& log) {
  return {{"locks", std::bind_front(list_locks, manager, &log)},
          {"locks.release", std::bind_front(release_locks, manager, &log)}};
}

}  // namespace nas
