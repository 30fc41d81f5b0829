import java.io.*;
import java.nio.ByteBuffer;
import java.nio.charset.*;
import java.util.*;

/** Reads a file in Base64 from each line, and prints its pairs in Base64, or "error". */
public class Load {
    public static void main(String[] args) throws IOException {
        var in = new BufferedReader(new InputStreamReader(System.in));
        for (String line; (line = in.readLine()) != null; ) {
            try {
                var pairs = new StringJoiner(" ");
                load(Base64.getDecoder().decode(line)).forEach((key, value) -> pairs.add(encode(key) + ":" + encode(value)));
                System.out.println(pairs);
            } catch (IllegalArgumentException e) {
                System.out.println("error");
            }
        }
    }

    static Properties load(byte[] file) throws IOException {
        var properties = new Properties();
        try {
            properties.load(new StringReader(StandardCharsets.UTF_8.newDecoder().decode(ByteBuffer.wrap(file)).toString()));
        } catch (CharacterCodingException e) {
            properties.load(new ByteArrayInputStream(file));
        }
        return properties;
    }

    static String encode(Object text) {
        // Half a surrogate pair has no UTF-8 form.
        return Base64.getEncoder().encodeToString(text.toString().replaceAll("\\p{Cs}", "\ufffd").getBytes(StandardCharsets.UTF_8));
    }
}
