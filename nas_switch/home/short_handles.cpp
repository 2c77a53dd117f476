#include "nas_switch/home/short_handles.hpp"

#include <fmt/format.h>

#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

constexpr sqlite::Schema aliases_schema{
    1, "CREATE TABLE aliases(alias BLOB PRIMARY KEY, handle BLOB NOT NULL) WITHOUT ROWID"};

// 128 bits of hash, padded to the one length that marks an alias.
Handle alias_of(const Handle& handle) {
  auto alias = fmt::format("{:016x}{:016x}", hash_bytes(handle.view(), 1), hash_bytes(handle.view(), 2));
  alias.resize(limits::max_backend_handle);
  return *Handle::from(alias);
}

}  // namespace

Async<std::unique_ptr<HandleAliases>> HandleAliases::open(Workers& writer, std::filesystem::path file) {
  co_return co_await writer.run([&]() -> Result<std::unique_ptr<HandleAliases>> {
    TRY(auto writing,
        sqlite::Database::open(file, aliases_schema, sqlite::Database::Durability::every_commit));
    TRY(auto reading,
        sqlite::Database::open(file, aliases_schema, sqlite::Database::Durability::every_commit));
    return std::make_unique<HandleAliases>(writer, std::move(reading), std::move(writing));
  });
}

HandleAliases::HandleAliases(Workers& writer, sqlite::Database reading, sqlite::Database writing)
    : writer_(writer),
      reading_(std::move(reading)),
      writing_(std::move(writing)),
      known_(limits::cached_forwards) {}

bool HandleAliases::is_long(const Handle& handle) {
  return handle.view().size() >= limits::max_backend_handle;
}

Result<> HandleAliases::expand(Handle& alias) {
  if (const auto* known = known_.find(alias)) {
    alias = *known;
    return {};
  }
  return sqlite::guarded([&]() -> Result<> {
    auto rows = reading_.query("SELECT handle FROM aliases WHERE alias = ?", sqlite::Blob{alias.view()});
    if (!rows.next()) return fail(Errc::stale);
    alias = known_.put(alias, Handle::from(rows.bytes(0)).value_or(Handle()));
    return {};
  });
}

Async<> HandleAliases::shorten(std::vector<Handle*> handles) {
  std::vector<Handle> unknown;
  for (auto* handle : handles) {
    const auto original = std::exchange(*handle, alias_of(*handle));
    if (auto alias = *handle; !expand(alias)) unknown.push_back(original);
  }
  if (unknown.empty()) co_return Result<>();
  const auto stored = co_await writer_.run([&] {
    return sqlite::guarded([&] {
      writing_.transaction([&] {
        for (const auto& handle : unknown) {
          writing_.run("INSERT OR IGNORE INTO aliases VALUES (?, ?)", sqlite::Blob{alias_of(handle).view()},
                       sqlite::Blob{handle.view()});
        }
      });
      return Result<>();
    });
  });
  if (!failed_with(stored, Errc::no_space)) co_return stored;
  // On a full state disk they last as long as they are in use, and come back with the next lookup.
  for (const auto& handle : unknown) known_.put(alias_of(handle), handle);
  co_return Result<>();
}

template <class Request>
Answer<Request> ShortHandles::serve(Caller caller, Request request) {
  Result<> expanded;
  for_each_handle(request, [&](Handle& handle) {
    if (expanded && HandleAliases::is_long(handle)) expanded = aliases_.expand(handle);
  });
  CO_ENSURE(expanded);
  auto reply = co_await driver_.call(std::move(caller), std::move(request));
  if (!reply) co_return reply;

  std::vector<Handle*> long_ones;
  const auto collect = [&](Handle& handle) {
    if (HandleAliases::is_long(handle)) long_ones.push_back(&handle);
  };
  if constexpr (std::is_same_v<Request, op::GetRoot>) collect(*reply);
  for_each_entry(*reply, [&](Entry& entry) { collect(entry.handle); });
  if (!long_ones.empty()) CO_ENSURE(co_await aliases_.shorten(std::move(long_ones)));
  co_return reply;
}

template class Layer<ShortHandles>;

}  // namespace nas
