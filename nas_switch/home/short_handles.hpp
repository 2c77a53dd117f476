#pragma once

#include <filesystem>

#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/sqlite/database.hpp"

namespace nas {

// Aliases for backend handles that are too long to fit into a client's handle. An alias is a hash of the
// handle, so one that was lost with the table works again as soon as any client looks the file up. Loop
// thread only.
class HandleAliases {
 public:
  static Async<std::unique_ptr<HandleAliases>> open(Workers& writer, std::filesystem::path file);
  HandleAliases(Workers& writer, sqlite::Database reading, sqlite::Database writing);

  static bool is_long(const Handle& handle);

  Result<> expand(Handle& alias);

  // Replaces each handle by its alias, which is durable by the time this returns.
  Async<> shorten(std::vector<Handle*> handles);

 private:
  Workers& writer_;
  sqlite::Database reading_;
  sqlite::Database writing_;
  RecentMap<Handle, Handle> known_;
};

// A layer over a driver that replaces long handles by their aliases, in both directions.
class ShortHandles final : public Layer<ShortHandles> {
 public:
  ShortHandles(FileSystem& driver, HandleAliases& aliases) : driver_(driver), aliases_(aliases) {}

 private:
  friend Layer;
  template <class Request>
  Answer<Request> serve(Caller caller, Request request);

  FileSystem& driver_;
  HandleAliases& aliases_;
};

extern template class Layer<ShortHandles>;

}  // namespace nas
