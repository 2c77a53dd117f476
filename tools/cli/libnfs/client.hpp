#pragma once

#include <memory>

#include "nas_switch/base/result.hpp"
#include "nas_switch/fs/requests.hpp"
#include "tools/cli/libnfs/load.hpp"
#include "tools/cli/libnfs/options.hpp"

namespace nas::libnfs {

class Connection;

// A blocking NFSv3 client that shares no protocol code with the switch. It caches nothing, so each call is
// seen by the server. One thread at a time.
class Client {
 public:
  // Mounts nfs://HOST/EXPORT. Add ?nfsport=N&mountport=N unless the server's portmapper knows the ports.
  static Result<Client> mount(const std::string& url, Options options = {});

  // What `showmount -e` lists. The URL's path is ignored.
  static Result<std::vector<std::string>> exports(const std::string& url, const Options& options = {});

  Client(Client&&) noexcept;
  Client& operator=(Client&&) noexcept;
  ~Client();

  const Handle& root() const { return root_; }
  void act_as(Caller caller);

  // The number of times that a call has been sent again. A repeated change may fail because its first try
  // succeeded.
  std::uint64_t repeats() const;

  // These work by handle, and make one NFS call each.
  Result<Attributes> call(const op::GetAttributes& request);
  Result<WccData> call(const op::SetAttributes& request);
  Result<op::Lookup::Reply> call(const op::Lookup& request);
  Result<op::CheckAccess::Reply> call(const op::CheckAccess& request);
  Result<op::ReadLink::Reply> call(const op::ReadLink& request);
  Result<op::Read::Reply> call(const op::Read& request);
  Result<op::Write::Reply> call(const op::Write& request);
  Result<op::Commit::Reply> call(const op::Commit& request);
  Result<Created> call(const op::Create& request);
  Result<Created> call(const op::Make& request);
  Result<WccData> call(const op::Remove& request);
  Result<WccData> call(const op::RemoveDirectory& request);
  Result<op::Rename::Reply> call(const op::Rename& request);
  Result<op::Link::Reply> call(const op::Link& request);
  Result<op::List::Reply> call(op::List request);  // Skips a page that holds only "." and "..".
  Result<op::GetSpace::Reply> call(const op::GetSpace& request);

  // These work by handle, and make as many calls as it takes. Writes are stable.
  Result<std::string> read_all(const Handle& file);
  Result<> write_all(const Handle& file, Bytes offset, std::string_view data);
  Result<std::vector<op::List::Item>> list_all(const Handle& directory);

  // Runs a benchmark load, with several calls in flight. The file must hold at least one block.
  Result<Throughput> put_under_load(const Handle& file, const Load& load);

  // These work by path from the mounted directory. Their errors name the path.
  Result<Entry> look_up(std::string_view path);
  Result<std::string> read_file(std::string_view path);
  Result<Entry> write_file(std::string_view path, std::string_view content, Mode mode = 0644);
  Result<Entry> make_directories(std::string_view path, Mode mode = 0755);
  Result<std::vector<std::string>> list(std::string_view path);  // Sorted.
  Result<> remove(std::string_view path);                        // A file or an empty directory.
  Result<> rename(std::string_view from, std::string_view to);

 private:
  struct Name {
    Handle directory;
    std::string name;
  };

  Client(std::unique_ptr<Connection> connection, const Handle& root);
  Result<> learn_limits();
  Result<Name> name_of(std::string_view path);
  Result<Created> with_entry(Result<Created> created, const Handle& directory, const std::string& name);

  std::unique_ptr<Connection> connection_;
  Handle root_;
  Bytes max_read_;
  Bytes max_write_;
};

}  // namespace nas::libnfs
