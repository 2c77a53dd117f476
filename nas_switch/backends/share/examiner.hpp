#pragma once

#include "nas_switch/backends/share/probe.hpp"

namespace nas::share {

// What a server has listed of a directory, and a known name that it has left out although the file is there.
struct Listing {
  std::vector<Sighting> entries;
  std::string left_out;
};

// Judges how far a listing can be believed; see op::ExamineListing.
class Examiner {
 public:
  // With `declared_no_links` an admin vouches that the server shows no link as a directory.
  Examiner(const Clock& clock, Server& server, Index& index, const Probe& probe, bool declared_no_links)
      : clock_(clock), server_(server), index_(index), probe_(probe), declared_no_links_(declared_no_links) {}

  // Of the directory and its names.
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
  Result<const Subdirectories*> siblings_of(const File& directory, const Sighting& seen);
  Result<std::string> odd_name(const File& directory, const Listing& listing);
  std::string hiding(const File& directory, const Listing& listing) const;
  std::string key_of(const std::string& name) const;
  void forget_old();

  const Clock& clock_;
  Server& server_;
  Index& index_;
  const Probe& probe_;
  bool declared_no_links_;

  // Kept for a moment, or a walk would list each directory again for each one below it.
  std::map<FileId, Subdirectories> subdirectories_;
  std::map<FileId, Verdict> ancestors_;
};

}  // namespace nas::share
