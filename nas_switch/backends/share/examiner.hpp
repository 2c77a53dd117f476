#pragma once

#include "nas_switch/backends/share/behaviour_probe.hpp"

namespace nas::share {

// A server's listing of a directory. `left_out` is a name that the listing lacks although the server has the
// file, if one is known.
struct Listing {
  std::vector<RemoteStat> entries;
  std::string left_out;
};

// Works out how far a server's listing can be trusted; see op::ExamineListing. It blocks; one thread at a
// time.
class Examiner {
 public:
  // With `declared_no_links` an admin vouches that the server shows no link as a directory.
  Examiner(const Clock& clock, Server& server, Index& index, const BehaviourProbe& probe,
           bool declared_no_links)
      : clock_(clock), server_(server), index_(index), probe_(probe), declared_no_links_(declared_no_links) {}

  // Examines the directory itself and the names in it.
  Result<op::ExamineListing::Reply> examine(const File& directory, const Listing& listing);

  // The obstacle, if a directory above this one is a link.
  Result<std::string> link_above(const File& directory);

  // As Server::is_link(), which is asked only of a server that behaves like nginx.
  Result<std::optional<bool>> ask_if_link(const std::string& path);

 private:
  enum class Link : std::uint8_t { no, unknown, yes, this_or_sibling };

  struct Subdirectories {
    Instant listed;
    std::size_t entries = 0;
    std::map<std::string, std::uint64_t> inodes;  // By key_of().
    std::map<std::uint64_t, std::size_t> names_of_inode;
  };
  struct Verdict {
    Instant given;
    Link link = Link::unknown;
  };

  static std::string_view describe(Link link);
  Result<Link> link_status(const File& directory);
  Result<const Subdirectories*> siblings_of(const File& directory, const RemoteStat& seen);
  Result<std::string> find_unusable_name(const File& directory, const Listing& listing);
  std::string why_names_may_be_hidden(const File& directory, const Listing& listing) const;
  std::string key_of(const std::string& name) const;
  void forget_old();

  const Clock& clock_;
  Server& server_;
  Index& index_;
  const BehaviourProbe& probe_;
  bool declared_no_links_;

  // These are cached briefly. Otherwise a walk would list each directory again for each of its
  // subdirectories.
  std::map<FileId, Subdirectories> subdirectories_;
  std::map<FileId, Verdict> ancestors_;
};

}  // namespace nas::share
