#pragma once

#include <string>
#include <string_view>

#include "nas_switch/fs/attributes.hpp"

namespace nas::share {

// The names that the switch gives its own files on a server. All start like the attribute file's, so that
// clients neither see nor make them.
enum class ReservedName : std::uint8_t {
  attribute_file,
  attribute_draft,
  upload,    // An upload in progress, beside the file that it will replace.
  probe,     // An empty file, or a folder, with which the server's behaviour is tried.
  marker,    // A file in the root, by which the share is recognised.
  replaced,  // The destination of a rename, until the rename has succeeded.
  renaming,  // The temporary name in a rename that changes only case or Unicode form.
  removed,   // A removed directory that may hold unlisted files, or the folder for those.
};

std::string reserved_name(ReservedName kind);
std::string reserved_name(ReservedName kind, FileId id);
std::optional<ReservedName> kind_of_reserved(std::string_view name);

// Whether a file of that name is one of the switch's own that may be deleted with its directory.
bool is_disposable(std::string_view name);

// Whether a path lies in the copy of a move that has not committed. The move's source still has all of that
// data.
bool is_staged(std::string_view path);

bool is_ascii(std::string_view name);

// Unicode's forms NFC and NFD. What is not UTF-8 stays as it is.
std::string composed(const std::string& name);
std::string decomposed(const std::string& name);

// A key that is equal for all spellings that some server takes for one name. It ignores case and Unicode
// form.
std::string spelling_key(const std::string& name);

}  // namespace nas::share
