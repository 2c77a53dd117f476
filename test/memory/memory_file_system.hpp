#pragma once

#include <map>
#include <set>

#include "nas_switch/base/clock.hpp"
#include "nas_switch/fs/file_system.hpp"

namespace nas::test {

// A file server in memory, with the habits of real ones that matter to a switch: it reuses inode numbers,
// keeps holes, and forgets unstable writes when it restarts. It checks permissions only in CheckAccess.
class MemoryFileSystem final : public Layer<MemoryFileSystem> {
 public:
  enum class Cookies : std::uint8_t {
    lasting,
    positions,          // So a removal makes a listing skip a name.
    void_after_change,  // As RFC 1813 allows.
  };

  struct Traits {
    std::size_t handle_size = 20;
    Bytes capacity = 1024_GiB;
    Bytes max_transfer = 1_MiB;
    Duration time_step{1};
    bool acls = true;
    bool extended_attributes = true;
    bool private_files = true;
    bool sees_holes = true;
    bool case_sensitive = true;
    bool can_chown = true;
    bool special_files = true;
    Cookies cookies = Cookies::lasting;
    std::uint32_t max_name_length = 255;
    Bytes max_page = 1_MiB;
  };

  explicit MemoryFileSystem(Clock& clock);

  Traits traits;

  void restart();
  Bytes used() const;
  std::size_t count(FileType type) const;

  // These answer a request as `call` does, but synchronously, so that a test needs no loop.
  Result<Handle> run(const op::GetRoot& request);
  Result<Attributes> run(const op::GetAttributes& request);
  Result<WccData> run(const op::SetAttributes& request);
  Result<op::Lookup::Reply> run(const op::Lookup& request);
  Result<op::ReadLink::Reply> run(const op::ReadLink& request);
  Result<op::Read::Reply> run(const op::Read& request);
  Result<Bytes> run(const op::FindData& request);
  Result<op::Write::Reply> run(const op::Write& request);
  Result<op::Commit::Reply> run(const op::Commit& request);
  Result<Created> run(const op::Create& request);
  Result<Created> run(const op::Make& request);
  Result<WccData> run(const op::Remove& request);
  Result<WccData> run(const op::RemoveDirectory& request);
  Result<op::Rename::Reply> run(const op::Rename& request);
  Result<op::Link::Reply> run(const op::Link& request);
  Result<op::List::Reply> run(const op::List& request);
  Result<op::GetSpace::Reply> run(const op::GetSpace& request);
  Result<op::GetCapabilities::Reply> run(const op::GetCapabilities& request);
  Result<op::GetAcl::Reply> run(const op::GetAcl& request);
  Result<WccData> run(const op::SetAcl& request);
  Result<ExtendedAttributes> run(const op::GetExtendedAttributes& request);
  Result<WccData> run(const op::SetExtendedAttributes& request);
  Result<op::Flush::Reply> run(const op::Flush&) { return {}; }
  Result<op::ExamineListing::Reply> run(const op::ExamineListing&) { return {}; }

 private:
  friend Layer;
  using Serial = std::uint64_t;

  struct Contents {
    Bytes size;
    std::map<std::uint64_t, std::string> blocks;
  };

  struct Inode {
    Serial serial = 0;
    Attributes attributes;
    Acl acl;
    ExtendedAttributes extended_attributes;
    std::string link_target;
    Contents contents;
    // What a restart goes back to. It is set only while there are unstable writes.
    std::optional<Contents> durable;
    Serial parent = 0;
    std::map<std::string, Cookie> cookies;
    std::map<Cookie, std::pair<std::string, Serial>> entries;
  };

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);
  Answer<op::CheckAccess> serve(Caller caller, op::CheckAccess request);

  Result<Inode*> find(const Handle& handle);
  Result<Inode*> find_file(const Handle& handle);
  Result<Inode*> find_directory(const Handle& handle);
  Inode* child(const Inode& directory, const std::string& name);
  Entry entry(const Inode& inode) const;
  WccData after(const Inode& inode) const { return {.after = entry(inode).attributes}; }
  Timestamp rounded(Timestamp time) const;
  void touch(Inode& inode, bool contents);
  Inode& add(FileType type);
  void attach(Inode& directory, const std::string& name, Inode& inode);
  void detach(Inode& directory, const std::string& name);
  void release(Inode& inode);

  Clock& clock_;
  std::map<Serial, Inode> inodes_;
  std::set<FileId> free_numbers_;
  Serial serials_ = 0;
  std::uint64_t cookies_ = 0;
  std::uint64_t boots_ = 1;
};

}  // namespace nas::test

extern template class nas::Layer<nas::test::MemoryFileSystem>;
